"""Search of a space of choices and levels, which is taken to be rough."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import Candidates
from noisewise.search.auto.hunt import Entrants, Hunt, Temper
from noisewise.search.auto.knowledge import Challenge, Pool, prospect
from noisewise.search.auto.modelled import OPEN_ENDED_PLAN, Modelled
from noisewise.search.auto.pruning import pruned
from noisewise.search.auto.standings import PROOF_FROM, Standings
from noisewise.search.base import SearchTask
from noisewise.search.settings import unseen
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import sites_of

OPENING = 5  # points; a firm prior makes more of them a waste, unless many inputs have to be screened
OPENING_PER_INPUT, MOST_OPENING = 0.5, 0.3  # the latter as a share of the budget
RUN_OFF_AT, FINALISTS = 0.7, 8  # the share of the budget from which leaders may be run again, and how many
KEENNESS = 1.35  # on the worth of a repeat, which also spares the verdict and lends it its scatter
PRUNE_FROM, PRUNE_EVERY = 0.5, 0.12  # shares of the budget
PRUNING_COST = 0.1  # of the gain over x0: among dozens of flags, luck alone seems to give that much
FAR = 10.0  # a margin that no doubt of the model's bridges
RUNS_PER_REFIT = 40  # a model of n runs serves for n / 40 more, so that all the fits together take linear time
MAX_POINTS = 1000  # a larger budget repeats each point, while there is noise
CHOICE_PER_RUN, MAX_SHORTLIST = 8, 150  # candidates that are kept


class Climb(Modelled):
    """Tries the new setting with the greatest expected improvement, found by changing one input at a time.

    Late in the search, a repeat of a leader competes on the same terms, so the run-off is as long as the noise asks.
    """

    _runs_per_retry = 25  # a table's failures are mostly there to stay, and each run counts

    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        space = task.space
        opening = min(space.dim * OPENING_PER_INPUT, (task.budget or OPEN_ENDED_PLAN) * MOST_OPENING)
        super().__init__(task, rng, max(OPENING, int(opening)), repeats=1)
        self._hunt = Hunt(task)
        self._standings: Standings | None = None
        self._prune_at = PRUNE_FROM

    def recommend(self) -> Array:
        if np.isnan(self.history.values).all():
            return self._best
        standings = Standings(self._task, self.history, self._terrain, self._standings)
        best, rng = standings.leaders[0], np.random.default_rng(0)
        if len(unseen(best[None], standings.settings.points)):  # zooming in on settings that are ruled out is no help
            return Candidates(self._plain_model(), standings.terrain, rng).lowest(best, rounds=6)
        if standings.settings.exact:
            return np.asarray(best)
        best = self._hunt.surest_best(standings, rng)
        if self._task.start is None:
            return np.asarray(best)
        return pruned(self._plain_model(), standings.terrain, best, self._task.start, PRUNING_COST)

    def _plain_model(self) -> GaussianProcess:
        """One that sees the bad values as they are. It is those that show which inputs matter."""
        history = self.history
        values = without_penalties(history.points, history.values)
        return fit(self._space, sites_of(history.points, values, history.seeds, self._best, errors=history.errors))

    def _stale(self, seen: int) -> float:
        return 1 + seen // RUNS_PER_REFIT

    def _new_pool(self, pending: list[Array]) -> Pool:
        self._standings = standings = Standings(self._task, self.history, self._terrain, self._standings)
        self._terrain, self._best, settings = standings.terrain, standings.leaders[0], standings.settings
        if settings.noise_sd:
            self._repeats = math.ceil(min(self._budget, 4 * len(self.history)) / MAX_POINTS)
        temper = Temper.at(self._progress)
        run_off = not settings.exact and (self._progress >= RUN_OFF_AT or len(self.history) >= OPEN_ENDED_PLAN)
        count = min(int(CHOICE_PER_RUN * (self._stale(len(self.history)) + len(pending))), MAX_SHORTLIST)
        finalists, seen = self._finalists(standings, KEENNESS * run_off), np.vstack([settings.points, *pending])
        entrants = Entrants.joined(
            finalists,
            Entrants.alike(np.vstack([self._doubtful(standings, run_off=run_off), self._plainer(standings)]), FAR, 1),
            self._hunt.newcomers(standings, seen, count, temper, self._rng),
            Entrants.alike(seen[len(settings.points) :], 0, 0),
        )
        return Challenge(standings.model, *entrants, len(pending), temper.boldness, len(finalists.points) * run_off)

    def _finalists(self, standings: Standings, keenness: float) -> Entrants:
        """The leader, and those of the others that are likeliest to overtake it."""
        leaders, gaps = standings.leaders, np.abs(standings.losses - standings.losses[0])
        if keenness:
            threats = prospect(-gaps[1:], np.sqrt(standings.model.marginal(leaders[1:])[1]))
            rows = np.append(0, 1 + np.argsort(-threats)[: FINALISTS - 1])
        else:  # they are there for when nothing else is left
            rows = np.arange(min(len(leaders), FINALISTS))
        leads = np.append(-gaps[1:].min(initial=FAR), -gaps[rows[1:]])
        return Entrants(leaders[rows], leads, keenness * self._terrain.chance(leaders[rows]) + 1e-200)

    def _doubtful(self, standings: Standings, *, run_off: bool) -> Array:
        """Noise has longer tails than the model's, so one run of a leader is never enough, if runs can be spared."""
        unproven = run_off and not standings.repeated and len(self.history) >= PROOF_FROM
        return np.vstack([standings.suspects, standings.leaders[: int(unproven)]])

    def _plainer(self, standings: Standings) -> Array:
        """Now and then, the leader without those changes from x0 that show no gain. It must prove itself in a run."""
        start, seen = self._task.start, standings.settings.points
        if start is None or self._progress < self._prune_at:
            return seen[:0]
        self._prune_at = self._progress + PRUNE_EVERY
        return unseen(pruned(self._plain_model(), self._terrain, self._best, start, PRUNING_COST)[None], seen)
