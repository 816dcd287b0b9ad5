"""A trust-region descent for steep slopes, where the runs are few and the noise is slight beside the fall."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.stage import Stage
from noisewise.search.base import Observation, Proposal, SearchTask
from noisewise.search.history import History

FIRST_RADIUS, WIDEST, NARROWEST = 0.25, 0.5, 1e-9  # in the unit cube
GROWTH, DECAY = 1.4, 0.3  # of the radius: after a gain, and after as many misses as there are inputs
MAX_MODELLED = 120  # runs, the nearest
STRAY = 0.08  # of the radius, sideways, so that the runs do not all fall on one line
STEEPENING, CUBIC = 0.25, 0.02  # what a quadratic misses of a far run: a share of its height, and of its distance cubed
FLATTEST = 0.01  # the least curvature that is believed, beside the greatest


class Pursuit(Stage):
    """Steps from the best run to the bottom of a quadratic that is fitted afresh each time.

    There are fewer runs than the quadratic has terms, so it takes the gentlest one that fits them, after Powell. That
    learns the direction of a narrow valley in a few runs, where an evolution strategy needs generations.
    """

    def __init__(self, task: SearchTask, rng: np.random.Generator, history: History) -> None:
        self._space, self._rng, self._history = task.space, rng, history
        self._radius, self._pending = FIRST_RADIUS, 0

    @property
    def done(self) -> bool:
        return False

    def ask(self) -> Proposal:
        gradient, hessian = self._quadratic()
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.maximum(curvatures, 0) + FLATTEST * max(curvatures.max(), 1e-3)
        slopes, damping = gradient @ axes, 0.0
        while np.linalg.norm(slopes / (curvatures + damping)) > 1:
            damping = 2 * damping + 0.2 * curvatures.min()
        stray = self._rng.normal(size=len(slopes)) / np.sqrt(curvatures + damping)  # mostly along the valley
        stray *= min(STRAY * (1 + 3 * self._pending), 1.0) / np.linalg.norm(stray)
        self._pending += 1
        step = axes @ (stray - slopes / (curvatures + damping))
        return Proposal(np.clip(self.recommend() + self._radius * step, 0, 1), tag=self)

    def tell(self, observation: Observation) -> None:
        if observation.tag is self:
            gained = observation.value < np.nanmin(self._history.values)
            factor = GROWTH if gained else DECAY ** (1 / self._space.dim)
            self._radius, self._pending = min(max(self._radius * factor, NARROWEST), WIDEST), self._pending - 1
        self._history.add(observation)

    def recommend(self) -> Array:
        return np.asarray(self._history.points[np.nanargmin(self._history.values)])

    def _quadratic(self) -> tuple[Array, Array]:
        """Its gradient and Hessian at the best run, with the radius as the unit of length."""
        history, dim = self._history, self._space.dim
        offsets = (history.points - self.recommend()) / self._radius
        heights, squares = history.values - np.nanmin(history.values), (offsets**2).sum(axis=1)
        rows = np.flatnonzero((squares > 0) & (heights > 0))
        rows = rows[np.argsort(squares[rows])[:MAX_MODELLED]]
        if not len(rows):
            return np.zeros(dim), np.eye(dim)
        offsets, heights, squares = offsets[rows], heights[rows], squares[rows]
        rises = heights / np.maximum(squares, np.sqrt(squares))
        heights = np.minimum(heights / np.median(rises[: 2 * dim]), 1e50)
        # The covariance of a random slope, a random Hessian and a round bowl.
        products = offsets @ offsets.T
        errors = (STEEPENING * heights) ** 2 * np.minimum(squares / 4, 1) + CUBIC**2 * squares**3 + 1e-9
        weights = np.linalg.solve(products + products**2 + np.outer(squares, squares) + np.diag(errors), heights)
        return weights @ offsets, 2 * ((offsets.T * weights) @ offsets + weights @ squares * np.eye(dim))
