"""Search of the whole space with a Gaussian process, by the knowledge gradient (Frazier et al., 2009)."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist

from noisewise.search.base import Observation, Proposal, Search, Task
from noisewise.search.history import History
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.space import Array

# The knowledge gradient is an expectation over a normal surprise. Far nodes matter: they value long shots.
_SURPRISES = np.array([-3.3, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.3], np.float32)
_WEIGHTS = np.exp(-0.5 * _SURPRISES**2) * np.gradient(_SURPRISES)
_WEIGHTS /= _WEIGHTS.sum()


class Survey(Search):
    """Each point is the one whose measurement is expected to improve the final answer most.

    The model holds a bounded number of points. A larger budget repeats each of them, so the cost per run stays flat.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._space, self._rng = task, task.space, rng
        budget, dim = task.budget or MAX_SITES, task.space.dim
        self._repeats = math.ceil(budget / MAX_SITES)
        self._block_size = 5
        self._history = History(dim)
        self._queue: deque[Proposal] = deque()
        self._pending: dict[int, Array] = {}
        self._issued = 0  # points, not counting repeats
        self._model: GaussianProcess | None = None
        self._modelled = 0  # observations that the model has seen
        self._pool: _Pool | None = None
        self._best = np.full(dim, 0.5) if task.start is None else task.start
        sites = budget // self._repeats
        size = max(
            min(2 * dim + 2, sites // 2),
            round(0.2 * sites),
            min(self._space.levels[self._space.categorical].max(initial=2), sites),
        )
        self._opening: deque[Array] = deque(self._opening_design(size))

    def ask(self) -> Proposal:
        if not self._queue:
            point, site = self._next_point(), self._issued
            self._pending[site] = point
            first_block = site // self._block_size * self._repeats
            self._queue.extend(Proposal(point, first_block + k, site) for k in range(self._repeats))
            self._issued += 1
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        self._history.add(observation)
        self._pending.pop(observation.tag, None)
        if observation.tag is None and self._opening and len(self._history) % self._repeats == 0:
            self._opening.pop()

    def recommend(self) -> Array:
        if np.isnan(self._history.values).all():
            return self._best
        model = self._fit(self._model)
        return self._lowest_mean(model, np.random.default_rng(0), rounds=6)

    def _opening_design(self, size: int) -> Array:
        """Of several Latin hypercubes, the one whose closest points are farthest apart."""
        dim, start = self._space.dim, self._task.start
        designs = (np.argsort(self._rng.random((30, size, dim)), axis=1) + self._rng.random((30, size, dim))) / size
        if start is not None:
            designs[:, 0] = start
        return self._space.snap(max(designs, key=lambda design: pdist(design).min(initial=np.inf)))

    def _next_point(self) -> Array:
        if self._opening:
            return self._opening.popleft()
        values = self._history.values
        fresh = len(values) - self._modelled
        if (
            self._pool is None
            or self._pool.exhausted
            or fresh >= max(1, 0.04 * len(values), (len(values) > 60) * len(values) / 12)
        ):
            worked = values[~np.isnan(values)]
            if len(worked) < 3 or np.ptp(worked) == 0:
                return self._space.snap(self._rng.random(self._space.dim))
            self._model, self._modelled = self._fit(self._model), len(values)
            self._best = self._lowest_mean(self._model, self._rng, rounds=2)
            self._pool = self._new_pool(self._model)
        return self._pool.take()

    def _fit(self, earlier: GaussianProcess | None) -> GaussianProcess:
        history = self._history
        sites = sites_of(history.points, history.values, history.seeds, self._best)
        return fit(self._space, sites, earlier)

    def _nearby(
        self, model: GaussianProcess, centres: Array, rng: np.random.Generator, closest: float, farthest: float
    ) -> Array:
        """A random step from each centre, of `closest` to `farthest` length scales, in some or all of the inputs."""
        space, (count, dim) = self._space, centres.shape
        reach = np.exp(rng.uniform(np.log(closest), np.log(farthest), (count, 1)))
        moved = rng.random((count, dim)) < np.where(rng.random((count, 1)) < 0.7, 1.0, 1.5 / dim)
        steps = reach * np.minimum(model.lengths, 1.0) * rng.normal(size=(count, dim)) / np.sqrt(dim)
        redrawn = space.discrete & (rng.random((count, dim)) < 0.3 / max(space.discrete.sum(), 1))
        neighbours = centres + rng.choice([-1, 1], (count, dim)) / np.maximum(space.levels, 1)
        jumps = np.where(space.categorical, rng.random((count, dim)), neighbours)
        return space.snap(np.where(redrawn, jumps, centres + steps * moved))

    def _lowest_mean(self, model: GaussianProcess, rng: np.random.Generator, rounds: int) -> Array:
        points = np.vstack([self._space.snap(self._best), model.sites.points])
        for done in range(rounds + 1):
            mean, variance = model.marginal(points)
            order = np.lexsort([mean + 0.0 * np.sqrt(variance), chance_of_success(self._history, points) < 0.6])
            leaders = points[order[: 3 if done == 0 else 1]]
            if done < rounds:
                centres = leaders[rng.integers(len(leaders), size=60 + 10 * self._space.dim)]
                points = np.vstack([leaders, self._nearby(model, centres, rng, 0.02 * 0.3**done, 0.5 * 0.6**done)])
        return np.asarray(leaders[0])

    def _new_pool(self, model: GaussianProcess) -> _Pool:
        rng, space = self._rng, self._space
        sites = model.sites.points
        good = sites[np.argsort(model.mean(sites))[: max(3, len(sites) // 4)]]
        scattered = np.vstack(
            [
                space.snap(rng.random((200, space.dim))),
                self._nearby(model, good[rng.integers(len(good), size=200)], rng, 0.1, 1.5),
            ]
        )
        mean, variance = model.marginal(scattered)
        sd = np.sqrt(variance)
        lead = (model.mean(self._best[None]) - mean) / sd
        promise = sd * (lead * special.ndtr(lead) + np.exp(-0.5 * lead**2) / math.sqrt(2 * math.pi))
        promise *= chance_of_success(self._history, scattered) ** 2
        # Drawn in proportion to the expected improvement, so that rival basins are there too.
        rivals = scattered[np.argsort(rng.exponential(size=len(promise)) / (promise + 1e-300))[:50]]
        around = np.tile(self._best, (45, 1))
        close, wide = self._nearby(model, around, rng, 0.003, 0.3), self._nearby(model, around, rng, 0.2, 1.5)
        pending = list(self._pending.values())[-100:]
        points = np.vstack([self._best, close, rivals, wide, *pending])
        left = 1.0 if self._task.budget is None else max(self._task.budget / self._repeats - self._issued, 1)
        patience = self._repeats * min(left, 2)
        return _Pool(model, points, chance_of_success(self._history, points), len(pending), patience)


class _Pool:
    """Candidates under one model. Taking one lowers the model's doubt as its measurement will, so the next differs."""

    def __init__(self, model: GaussianProcess, points: Array, success: Array, pending: int, runs: float) -> None:
        self._points, self._success = points, success
        mean, self._covariance = model.joint(points)
        self._noise = model.noise_variance(mean) / runs
        self._answers = np.flatnonzero(success >= min(0.6, success.max()))[:100]
        self._regret = mean[self._answers] - mean[self._answers].min()
        self._open = np.ones(len(points), bool)
        for index in range(len(points) - pending, len(points)):
            self._assume_measured(index)

    @property
    def exhausted(self) -> bool:
        return not self._open.any()

    def take(self) -> Array:
        sd = np.sqrt(np.maximum(self._covariance.diagonal(), 0) + self._noise)
        shifts = self._covariance[self._answers] / sd  # (answer, candidate): the mean's move per unit of surprise
        shifts = (shifts - shifts[np.argmin(self._regret)]).astype(np.float32)
        lowest = (self._regret.astype(np.float32)[:, None] + _SURPRISES[:, None, None] * shifts).min(axis=1)
        gain = (1e-6 * shifts.std(axis=0) - _WEIGHTS @ lowest) * self._success**2
        index = int(np.argmax(np.where(self._open, gain, -np.inf)))
        self._assume_measured(index)
        return np.asarray(self._points[index])

    def _assume_measured(self, index: int) -> None:
        column = self._covariance[:, index]
        self._covariance = self._covariance - np.outer(column, column) / (max(column[index], 0) + self._noise[index])
        self._open &= (self._points != self._points[index]).any(axis=1)
