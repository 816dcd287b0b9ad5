"""Search of a space with real numbers in it, which is taken to be smooth."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import Candidates
from noisewise.search.auto.knowledge import Knowledge, Pool
from noisewise.search.auto.modelled import OPEN_ENDED_PLAN, Modelled
from noisewise.search.auto.pruning import pruned
from noisewise.search.auto.terrain import Terrain
from noisewise.search.base import SearchTask
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import MAX_SITES, sites_of

OPENING_SHARE = 0.2  # of the points; in strong noise, fewer leave the model blind to a second basin
LOST = 0.25  # the noise that the model gives a value for each unit above the lowest, when it explains too little
QUIET = 0.1  # noise, beside the spread of the values
PRUNING_COST = 0.015  # of the gain over x0; more would often undo a small gain that is real
FAIR_TRIAL = 1 / 3  # of its budget, before a survey may be called lost


class Survey(Modelled):
    """Each point is the one whose measurement is expected to improve the final answer most.

    The model holds a bounded number of points. A larger budget repeats each of them, so the cost per run stays flat.
    """

    _runs_per_retry = 10

    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        space, budget = task.space, task.budget or OPEN_ENDED_PLAN
        repeats = math.ceil(budget / MAX_SITES)
        self._planned = budget // repeats  # points
        every_option = min(int(space.levels[space.categorical].max(initial=2)), self._planned)
        opening = max(min(2 * space.dim + 2, self._planned // 2), round(OPENING_SHARE * self._planned), every_option)
        super().__init__(task, rng, opening, repeats)
        self._promising: list[Array] = []
        self._model: GaussianProcess | None = None

    def recommend(self) -> Array:
        if np.isnan(self.history.values).all():
            return self._best
        (model, terrain), start = self._fit(), self._task.start
        best = Candidates(model, terrain, np.random.default_rng(0)).lowest(self._best, rounds=6)
        if start is None:
            return best
        return pruned(model, terrain, best, start, PRUNING_COST)

    def basin(self, best: Array) -> Array | None:
        """The covariance of the numbers in the good region around `best`, or None if there is no model yet."""
        if self._model is None:
            return None
        return Candidates(self._model, self._terrain, self._rng).basin(best)

    @property
    def done(self) -> bool:
        """One that is lost gives up early, unless there are choices to settle, which no other stage can do."""
        tried = len(self.history) > FAIR_TRIAL * self._budget
        return super().done or (tried and self.lost and not self._space.categorical.any())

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

    def _may_be_quiet(self) -> bool:
        return self._model is not None and self._model.noise_variance(np.full(1, -np.inf), alone=True)[0] < QUIET**2

    def _take(self, pool: Pool) -> Array:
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
        # In strong noise one run never looks worth it, so look a second run ahead.
        runs = self._repeats * (2 if self._points < self._planned - 1 else 1)
        return Knowledge(self._model, points, self._terrain.chance(points), len(pending), runs)
