"""Search of a space with real numbers in it, which is taken to be smooth."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import Candidates
from noisewise.search.auto.knowledge import Knowledge, Pool
from noisewise.search.auto.modelled import OPEN_ENDED_PLAN, Modelled
from noisewise.search.auto.pruning import pruned
from noisewise.search.auto.sharpening import sharpened
from noisewise.search.auto.terrain import Terrain
from noisewise.search.base import Observation, SearchTask
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import MAX_SITES, sites_of

OPENING_SHARE = 0.2  # of the points; in strong noise, fewer leave the model blind to a second basin
# In many inputs a random point is farther from the optimum than the middle is, so a small budget opens near the middle.
MANY_INPUTS, AMPLE_POINTS = 5, 7  # the latter times the square of their number, with which the opening fills the cube
LOST = 0.25  # the noise that the model gives a value for each unit above the lowest, when it explains too little
QUIET = 0.1  # noise, beside the spread of the values
PRUNING_COST = 0.015  # of the gain over x0; more would often undo a small gain that is real
# The knowledge gradient trusts the model, and so can miss a narrow basin for good. With points to spare, some look.
SCOUT_FROM, SCOUT_EVERY = 40, 3  # points planned for each input; one in so many
SCOUT_UNTIL = 0.75  # of the budget
MISFIT = 0.03  # two runs that differ by less than this share of their height above the best rule out such noise
FAIR_TRIAL = 1 / 3  # of its budget, before a survey may be called lost


class Survey(Modelled):
    """Each point is the one whose measurement is expected to improve the final answer most.

    The model holds a bounded number of points. A larger budget repeats each of them, so the cost per run stays flat.
    """

    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        space, budget = task.space, task.budget or OPEN_ENDED_PLAN
        repeats = math.ceil(budget / MAX_SITES)
        self._planned = budget // repeats  # points
        every_option = min(int(space.levels[space.categorical].max(initial=2)), self._planned)
        opening = max(min(2 * space.dim + 2, self._planned // 2), round(OPENING_SHARE * self._planned), every_option)
        numbers = int(np.count_nonzero(~coarse(space)))
        width = min((self._planned / (AMPLE_POINTS * numbers**2)) ** 0.25, 1.0) if numbers >= MANY_INPUTS else 1.0
        super().__init__(task, rng, opening, repeats, width)
        self._promising: list[Array] = []
        self._scouts: list[Array] = []
        self._witness: Observation | None = None  # a run that is repeated, with the tag of the repeat
        self._misfit: bool | None = None
        self._model: GaussianProcess | None = None

    def recommend(self) -> Array:
        if np.isnan(self.history.values).all():
            return self._best
        if self.steep and self._task.region is None and not self._task.limits:
            return np.asarray(self.history.points[np.nanargmin(self.history.values)])
        (model, terrain), start = self._fit(), self._task.start
        best = Candidates(model, terrain, np.random.default_rng(0)).lowest(self._best, rounds=6)
        best = sharpened(self._task, self.history, best)
        return best if start is None else pruned(model, terrain, best, start, PRUNING_COST)

    def basin(self, best: Array) -> Array | None:
        """The covariance of the numbers in the good region around `best`, or None if there is no model yet."""
        if self._model is None:
            return None
        return Candidates(self._model, self._terrain, self._rng).basin(best)

    def tell(self, observation: Observation) -> None:
        super().tell(observation)
        if self._witness is not None and self._misfit is None and observation.tag == self._witness.tag:
            excess = self._witness.value - np.nanmin(self.history.values)
            self._misfit = bool(abs(observation.value - self._witness.value) < MISFIT * excess)

    @property
    def done(self) -> bool:
        """One that is lost gives up early, unless there are choices to settle, which no other stage can do."""
        tried = len(self.history) > FAIR_TRIAL * self._budget
        return super().done or (tried and self.lost and not self._space.categorical.any())

    @property
    def steep(self) -> bool:
        """It is lost, though a repeat has shown that noise is not the cause: the values can be taken at their word."""
        return self.lost and bool(self._misfit)

    @property
    def lost(self) -> bool:
        """The model puts much of the difference between good and bad settings down to noise."""
        return self._model is not None and self._model.unexplained > LOST * math.sqrt(self._repeats)

    @property
    def risky(self) -> bool:
        """Wild values keep falling on one side."""
        return self._model is not None and self._model.robust is not None

    def _stale(self, seen: int) -> float:
        """A few more values change a model of many but little, and fitting is what takes the time."""
        return max(1, seen / (25 if seen <= 60 else 12))

    def _open_question(self) -> Array | None:
        if self._witness is not None or not self.lost or self._repeats > 1 or self._space.dim < MANY_INPUTS:
            return super()._open_question()
        values = self.history.values
        row = np.argsort(values)[np.count_nonzero(~np.isnan(values)) // 8]  # good, yet clear of the best
        self._witness = Observation(self.history.points[row], values[row], 0, tag=self._points)
        return self._witness.point

    def _may_be_quiet(self) -> bool:
        return self._model is not None and self._model.noise_variance(np.full(1, -np.inf), alone=True)[0] < QUIET**2

    def _take(self, pool: Pool) -> Array:
        if self._scouts and self._points % SCOUT_EVERY == 0:
            return self._scouts.pop()
        # The knowledge gradient values what is learnt about the objective alone, so the limits get their own turns.
        return self._promising.pop() if self._promising and self._points % 3 else pool.take()

    def _fit(self) -> tuple[GaussianProcess, Terrain]:
        history, points = self.history, self.history.points
        values = without_penalties(points, history.values)
        pool = max(self._repeats, math.ceil(len(history) / MAX_SITES))
        sites = sites_of(points, values, history.seeds, self._best, pool, history.errors)
        return fit(self._space, sites, self._model), self._terrain.refitted(points, values, self._best, pool)

    def _new_pool(self, pending: list[Array]) -> Pool:
        self._model, self._terrain = self._fit()
        candidates = Candidates(self._model, self._terrain, self._rng)
        self._best = candidates.lowest(self._best, rounds=2)
        points = np.vstack([candidates.to_measure(self._best), *pending])
        if self._task.limits:
            self._promising = list(candidates.by_promise(points, self._best))
        scouting = self._planned >= SCOUT_FROM * max(self._space.dim, 3) and self._progress < SCOUT_UNTIL
        self._scouts = (
            candidates.scouts(self._best, 1 + int(self._stale(len(self.history))) // SCOUT_EVERY) if scouting else []
        )
        # In strong noise one run never looks worth it, so look a second run ahead.
        runs = self._repeats * (2 if self._points < self._planned - 1 else 1)
        return Knowledge(self._model, points, self._terrain.chance(points), len(pending), runs)
