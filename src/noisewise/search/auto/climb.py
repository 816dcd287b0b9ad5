"""Search of a space of choices and levels, which is taken to be rough."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import Candidates
from noisewise.search.auto.knowledge import Challenge, Pool, prospect
from noisewise.search.auto.modelled import OPEN_ENDED_PLAN, Modelled
from noisewise.search.auto.pruning import pruned
from noisewise.search.auto.standings import PROOF_FROM, Standings
from noisewise.search.base import SearchTask
from noisewise.search.settings import every_setting, unseen
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.levels import level_places
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import sites_of

OPENING = 5  # points; a firm prior makes more of them a waste, unless many inputs have to be screened
OPENING_PER_INPUT, MOST_OPENING = 0.5, 0.3  # the latter as a share of the budget
FIRST_BOLDNESS, LAST_BOLDNESS = 1.2, 0.8  # times the model's doubt: an early find has time to pay
RUN_OFF_AT, FINALISTS = 0.7, 8  # the share of the budget from which leaders may be run again, and how many
WARINESS = 0.5  # the power of the chance of success; under 1, since the model has seen the failures as bad values too
CAUTION, SURE = 1.0, 0.95  # for an answer that has not been run: deviations against it, and its chance of success
PRUNE_FROM, PRUNE_EVERY = 0.5, 0.12  # shares of the budget
PRUNING_COST = 0.1  # of the gain over x0: among dozens of flags, luck alone seems to give that much
FAR = 10.0  # a margin that no doubt of the model's bridges
RUNS_PER_REFIT = 40  # a model of n runs serves for n / 40 more, so that all the fits together take linear time
MAX_POINTS = 1000  # a larger budget repeats each point, while there is noise

# The hunt for the next setting starts from every change of one input in a few leaders, from mutants and from strangers.
STARTS, MUTANTS, STRANGERS = 3, 60, 200
MUTATIONS = 2.5  # inputs that change in a mutant, on average
STEPS, MAX_CHANGES = 3, 200  # rounds of the hunt; and changes that are tried on one point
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
        self._axes = np.repeat(np.arange(space.dim), space.levels)  # with the next, every change of one input
        self._places = np.concatenate([level_places(space, axis) for axis in range(space.dim)])
        self._every_setting = every_setting(task)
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
        # A setting that has not been run must beat the leader by more than the model's doubt of it.
        for _ in range(self._space.dim):
            others = unseen(standings.terrain.allowed(self._neighbours(best[None], rng)), standings.settings.points)
            points = np.vstack([best, others[standings.terrain.chance(others) > SURE]])
            mean, variance = standings.model.marginal(points)
            index = np.argmin(mean + standings.toll(points) + CAUTION * np.sqrt(variance))
            if not index:
                break
            best = points[index]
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
        boldness = FIRST_BOLDNESS + (LAST_BOLDNESS - FIRST_BOLDNESS) * self._progress
        new, leads, weights = self._newcomers(standings, boldness, np.vstack([settings.points, *pending]))

        finalists, losses = standings.leaders[:FINALISTS], standings.losses[:FINALISTS]
        margins = -np.abs(losses - losses[0])
        margins[0] = margins[1:].max(initial=-FAR)
        run_off = not settings.exact and (self._progress >= RUN_OFF_AT or len(self.history) >= OPEN_ENDED_PLAN)
        keenness = self._terrain.chance(finalists) * run_off + 1e-200
        # Noise has longer tails than the model's, so no lead makes one run of a leader enough, if runs can be spared.
        unproven = finalists[: int(run_off and not standings.repeated and len(self.history) >= PROOF_FROM)]
        doubtful = standings.suspects[:0] if settings.exact else np.vstack([standings.suspects, unproven])
        doubtful = np.vstack([doubtful, self._plainer(standings)])
        idle = np.zeros(len(pending))
        return Challenge(
            standings.model,
            np.vstack([doubtful, finalists, new, *pending]),
            np.concatenate([np.full(len(doubtful), FAR), margins, leads, idle]),
            np.concatenate([np.ones(len(doubtful)), keenness, weights, idle]),
            len(pending),
            boldness,
        )

    def _plainer(self, standings: Standings) -> Array:
        """Now and then, the leader without those changes from x0 that show no gain. It must prove itself in a run."""
        start, seen = self._task.start, standings.settings.points
        if start is None or self._progress < self._prune_at:
            return seen[:0]
        self._prune_at = self._progress + PRUNE_EVERY
        return unseen(pruned(self._plain_model(), self._terrain, self._best, start, PRUNING_COST)[None], seen)

    def _newcomers(self, standings: Standings, boldness: float, seen: Array) -> tuple[Array, Array, Array]:
        """The most promising of the settings that have not been `seen`, with their leads and their weights."""
        found = [(seen[:0], np.empty(0), np.empty(0), np.empty(0))]
        points, record = unseen(self._first_guesses(standings.leaders), seen), 0.0
        for _ in range(STEPS):
            if not len(points):
                break
            mean, variance = standings.model.marginal(points)
            leads = (standings.losses[0] - mean - standings.toll(points)) * standings.safe
            weights = self._terrain.chance(points) ** (2 if self._task.limits else WARINESS) + 1e-50
            promise = prospect(leads, boldness * np.sqrt(variance)) * weights
            found.append((points, leads, weights, promise))
            if promise.max() <= record or self._every_setting is not None:
                break
            record, seen = promise.max(), np.vstack([seen, points])
            points = unseen(self._terrain.allowed(self._neighbours(points[np.argsort(-promise)[:2]], self._rng)), seen)
        points, leads, weights, promise = (np.concatenate(column) for column in zip(*found, strict=True))
        runs = self._stale(len(self.history)) + len(self._pending)
        shortlist = np.argsort(-promise)[: min(int(CHOICE_PER_RUN * runs), MAX_SHORTLIST)]
        return points[shortlist], leads[shortlist], weights[shortlist]

    def _first_guesses(self, leaders: Array) -> Array:
        if self._every_setting is not None:
            return self._every_setting
        rng, dim = self._rng, self._space.dim
        parents = leaders[rng.integers(min(len(leaders), FINALISTS), size=MUTANTS)]
        mutants = np.where(rng.random(parents.shape) < MUTATIONS / dim, rng.random(parents.shape), parents)
        if self._task.start is not None:  # and leaders that go part of the way back to x0
            undone = rng.random(parents.shape) < rng.random((MUTANTS, 1))
            mutants = np.vstack([mutants, np.where(undone, self._task.start, parents)])
        return self._terrain.allowed(
            np.vstack([self._neighbours(leaders[:STARTS], rng), mutants, rng.random((STRANGERS, dim))])
        )

    def _neighbours(self, points: Array, rng: np.random.Generator) -> Array:
        changes = rng.permutation(len(self._axes))[:MAX_CHANGES]
        neighbours = np.repeat(points[:, None], len(changes), axis=1)
        neighbours[:, np.arange(len(changes)), self._axes[changes]] = self._places[changes]
        return neighbours.reshape(-1, points.shape[1])
