"""Points worth a Gaussian process's attention."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE, expected_gain
from noisewise.search.auto.terrain import Terrain
from noisewise.search.surrogate.gp import GaussianProcess
from noisewise.search.surrogate.levels import coarse
from noisewise.task.space import Space

SCOUT_DOUBT = 5.0  # times the model's own


def opening_design(space: Space, size: int, start: Array | None, rng: np.random.Generator, width: float = 1.0) -> Array:
    """Of several Latin hypercubes, the one whose closest points are farthest apart. Its numbers span `width`."""
    shape = (30, size, space.dim)
    designs = (np.argsort(rng.random(shape), axis=1) + rng.random(shape)) / size
    if width < 1:
        numbers = ~coarse(space)
        designs[:, :, numbers] = 0.5 + width * (designs[:, :, numbers] - 0.5)
        designs[:, -1, numbers] = 0.5
    if start is not None:
        designs[:, 0] = start
    designs = space.snap(designs)
    if coarse(space).all():  # the order of options means nothing, and it is pairs of values that have to be tried
        return np.asarray(min(designs, key=lambda design: np.exp(-space.dim * pdist(design, "hamming")).sum()))
    return np.asarray(max(designs, key=lambda design: pdist(design).min(initial=np.inf)))


class Candidates:
    def __init__(self, model: GaussianProcess, terrain: Terrain, rng: np.random.Generator) -> None:
        self._model, self._space, self._terrain, self._rng = model, model.space, terrain, rng

    def lowest(self, guess: Array, rounds: int) -> Array:
        """The safe point with the lowest modelled mean, by ever closer random steps from the best known."""
        points = self._terrain.allowed(np.vstack([guess, self._model.sites.points]))
        leaders = self._ranked(points)[:3]
        for done in range(rounds):
            steps = self._around(leaders, 60 + 10 * self._space.dim, 0.02 * 0.3**done, 0.5 * 0.6**done)
            leaders = self._ranked(np.vstack([leaders, steps]))[:1]
        return np.asarray(leaders[0])

    def to_measure(self, best: Array) -> Array:
        """The best point, its neighbours, its rivals elsewhere, and points on the slopes that locate it."""
        close, slopes = self._around(best[None], 45, 0.008, 0.3), self._around(best[None], 45, 0.2, 2.0)
        return np.vstack([best, close, self._rivals(best, 50), slopes])

    def scouts(self, best: Array, count: int) -> list[Array]:
        """Points where the best would be beaten if the model were far too sure, each well away from the others."""
        points = self._terrain.allowed(self._rng.random((300, len(best))), self._rng)
        mean, variance = self._model.marginal(points)
        promise = expected_gain(self._model.mean(best[None]) - mean, SCOUT_DOUBT * np.sqrt(variance))
        promise, chosen = promise * self._terrain.chance(points) ** 2, [best]
        for _ in range(count):
            promise = promise * -(np.expm1(-(((points - chosen[-1]) / self._model.lengths) ** 2).sum(axis=1)) ** 3)
            chosen.append(points[np.argmax(promise)])
        return chosen[:0:-1]

    def by_promise(self, points: Array, best: Array) -> Array:
        """The distinct points, the most promising last. Under limits, those lie where a limit is in doubt."""
        points = np.unique(points, axis=0)
        return np.asarray(points[np.argsort(self._promise(points, best))])

    def basin(self, best: Array) -> Array:
        """The covariance of the numbers in the region around `best` that is nearly as good."""
        model, numeric = self._model, ~self._space.categorical
        lowest = model.mean(best[None])
        noise_sd = float(np.sqrt(model.noise_variance(lowest)[0]))
        rise = max(2.0 * noise_sd, float(np.quantile(model.mean(model.sites.points) - lowest, 0.25)))
        covariance = np.diag(numeric * 0.05**2)
        for _ in range(8):
            steps = self._rng.multivariate_normal(np.zeros(len(best)), 2 * covariance, 300, check_valid="ignore")
            points = np.clip(best + steps * numeric, 0, 1)
            excess = model.mean(points) - lowest
            steps = (points - best)[excess <= max(rise, np.quantile(excess, 0.15))]
            covariance = 0.2 * covariance + 0.8 * steps.T @ steps / len(steps)
        return np.asarray(covariance[np.ix_(numeric, numeric)])

    def _ranked(self, points: Array) -> Array:
        return np.asarray(
            points[np.lexsort([self._model.mean(points), np.maximum(SAFE - self._terrain.chance(points), 0)])]
        )

    def _rivals(self, best: Array, count: int) -> Array:
        """Drawn in proportion to their expected improvement, so that every promising basin has some."""
        sites = self._model.sites.points
        good = self._ranked(sites)[: max(3, len(sites) // 4)]
        points = np.vstack(
            [self._terrain.allowed(self._rng.random((200, len(best))), self._rng), self._around(good, 200, 0.1, 1.5)]
        )
        return np.asarray(
            points[np.argsort(self._rng.exponential(size=len(points)) / self._promise(points, best))[:count]]
        )

    def _promise(self, points: Array, best: Array) -> Array:
        """The expected improvement on `best`, discounted by the risk. While `best` is unsafe, safety is the gain."""
        mean, variance = self._model.marginal(points)
        gain = expected_gain(self._model.mean(best[None]) - mean, np.sqrt(variance))
        if self._terrain.chance(best[None])[0] < SAFE / 2:
            gain = np.ones(len(points))
        return np.asarray(np.maximum(gain * self._terrain.chance(points) ** 2, 1e-300))

    def _around(self, centres: Array, count: int, closest: float, farthest: float) -> Array:
        """Random steps from the centres, of `closest` to `farthest` length scales, in all of the inputs or a few."""
        space, rng, shape = self._space, self._rng, (count, self._space.dim)
        origins = centres[rng.integers(len(centres), size=count)]
        reach = np.exp(rng.uniform(np.log(closest), np.log(farthest), (count, 1)))
        steps = reach * np.minimum(self._model.lengths, 1.0) * rng.normal(size=shape) / np.sqrt(space.dim)
        moved = rng.random(shape) < np.where(rng.random((count, 1)) < 0.7, 1.0, 1.5 / space.dim)
        # A small step would never change an option or an integer.
        jumped = space.discrete & (rng.random(shape) < 0.3 / max(space.discrete.sum(), 1))
        neighbours = origins + rng.choice([-1, 1], shape) * space.gaps(origins)
        jumps = np.where(space.categorical, rng.random(shape), neighbours)
        return self._terrain.allowed(np.where(jumped, jumps, origins + steps * moved))
