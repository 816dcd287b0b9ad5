"""Search of the whole space with a Gaussian process."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import Candidates, opening_design
from noisewise.search.auto.knowledge import Pool
from noisewise.search.auto.terrain import Terrain
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.summary import MAX_SITES, sites_of

POINTS_PER_BLOCK = 5  # that share their random numbers
MAX_PENDING = 100  # the latest pending points, which new ones keep clear of


class Survey(Search):
    """Each point is the one whose measurement is expected to improve the final answer most.

    The model holds a bounded number of points. A larger budget repeats each of them, so the cost per run stays flat.
    """

    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        self._space, self._rng = task.space, rng
        space, budget = task.space, task.budget or MAX_SITES
        self._repeats = math.ceil(budget / MAX_SITES)
        self._planned, self._issued = budget // self._repeats, 0  # points, not counting repeats
        self._history = History(space.dim)
        self._terrain, self._limited = Terrain(task, self._history), task.limits > 0
        self._promising: list[Array] = []
        self._queue: deque[Proposal] = deque()
        self._pending: dict[int, Array] = {}
        self._model: GaussianProcess | None = None
        self._modelled = 0  # observations that the model has seen
        self._pool: Pool | None = None
        self._best = self._terrain.allowed(np.full((1, space.dim), 0.5))[0] if task.start is None else task.start
        every_option = min(int(space.levels[space.categorical].max(initial=2)), self._planned)
        size = max(min(2 * space.dim + 2, self._planned // 2), round(0.2 * self._planned), every_option)
        self._opening: deque[Array] = deque(self._terrain.allowed(opening_design(space, size, task.start, rng), rng))

    def ask(self) -> Proposal:
        if not self._queue:
            point, site = self._next_point(), self._issued
            self._pending[site] = point
            first_block = site // POINTS_PER_BLOCK * self._repeats
            self._queue.extend(Proposal(point, first_block + k, site) for k in range(self._repeats))
            self._issued += 1
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        self._history.add(observation)
        self._terrain.note(observation)
        self._pending.pop(observation.tag, None)
        if observation.tag is None and self._opening and len(self._history) % self._repeats == 0:
            self._opening.pop()  # a measurement from elsewhere serves as well

    def recommend(self) -> Array:
        if np.isnan(self._history.values).all():
            return self._best
        return Candidates(*self._fit(), np.random.default_rng(0)).lowest(self._best, rounds=6)

    def basin(self, best: Array) -> Array | None:
        """The covariance of the numbers in the good region around `best`, or None if there is no model yet."""
        if self._model is None:
            return None
        return Candidates(self._model, self._terrain, self._rng).basin(best)

    @property
    def lost(self) -> bool:
        """The model puts much of the difference between good and bad settings down to noise."""
        return self._model is not None and self._model.unexplained > 0.25 * math.sqrt(self._repeats)

    @property
    def risky(self) -> bool:
        """Wild values keep falling on one side."""
        return self._model is not None and self._model.robust is not None

    def _next_point(self) -> Array:
        if self._opening:
            return self._opening.popleft()
        values = self._history.values
        # A few more values change a model of many but little, and fitting is what takes the time.
        stale = len(values) - self._modelled >= max(1, len(values) / (25 if len(values) <= 60 else 12))
        if self._pool is None or self._pool.exhausted or stale:
            worked = values[~np.isnan(values)]
            if len(worked) < 3 or (np.ptp(worked) == 0 and not self._limited):
                return np.asarray(self._terrain.allowed(self._rng.random((1, self._space.dim)), self._rng)[0])
            (self._model, self._terrain), self._modelled = self._fit(), len(values)
            self._pool = self._new_pool(self._model)
        # The knowledge gradient values what is learnt about the objective alone, so the limits get their own turns.
        if self._promising and self._issued % 3:
            return self._promising.pop()
        return self._pool.take()

    def _fit(self) -> tuple[GaussianProcess, Terrain]:
        history = self._history
        pool = max(self._repeats, math.ceil(len(history) / MAX_SITES))
        sites = sites_of(history.points, history.values, history.seeds, self._best, pool, history.errors)
        return fit(self._space, sites, self._model), self._terrain.refitted(self._best, pool)

    def _new_pool(self, model: GaussianProcess) -> Pool:
        candidates = Candidates(model, self._terrain, self._rng)
        self._best = candidates.lowest(self._best, rounds=2)
        pending = list(self._pending.values())[-MAX_PENDING:]
        points = np.vstack([candidates.to_measure(self._best), *pending])
        if self._limited:
            self._promising = list(candidates.by_promise(points, self._best))
        # In strong noise one run never looks worth it, so look a second run ahead.
        runs = self._repeats * (2 if self._issued < self._planned - 1 else 1)
        return Pool(model, points, self._terrain.chance(points), len(pending), runs)
