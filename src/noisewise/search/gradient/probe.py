"""How far from the iterate to measure."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.gradient.estimators import Variances
from noisewise.task.space import Space

SMALLEST = 1e-6
MEMORY = 0.8  # noise and curvature change along the way, so each check fades the earlier ones by this much


class Calibration:
    """What repeated measurements say about the noise, and the probe size that suits it."""

    def __init__(self, dim: int, widest: float) -> None:
        self._widest = self._limit = self._size = widest
        self._freedom = self._value_squares = 0.0
        self._gradient_squares = np.zeros(dim)
        self._rise = self._reach = 0.0
        self.noisy = False

    @property
    def probe(self) -> float:
        return max(min(self._size, self._limit), SMALLEST)

    @property
    def variances(self) -> Variances:
        freedom = self._freedom or 1.0
        return Variances(self._value_squares / freedom, self._gradient_squares / freedom)

    def add_repeats(self, values: Array, gradients: Array | None) -> None:
        """Each column holds the repeats of one point: `values` is (repeats, points), `gradients` has a third axis."""
        self._freedom += values.size - values.shape[1]
        self._value_squares += _scatter(values).item()
        self.noisy |= bool((values != values[0]).any())
        if gradients is not None:
            self._gradient_squares = self._gradient_squares + _scatter(gradients)
            self.noisy |= bool((gradients != gradients[0]).any())

    def add_check(self, rise: float, reach: float, evaluations: int) -> None:
        """The design's mean value was `rise` above the centre's, at a mean squared distance of `reach`."""
        self._rise, self._reach = MEMORY * self._rise + rise, MEMORY * self._reach + reach
        curvature = 2 * abs(self._rise) / self._reach
        error = math.sqrt(self.variances.value / evaluations)
        # Noise moves the answer by error / (curvature·c). If the curvature changes across a third of the box, the bias
        # moves it by c²/2. This c makes their summed squares least, and falls as n^(−1/6), the best rate.
        best = (1.4 * error / curvature) ** (1 / 3) if curvature else self._widest
        self._size = min(max(best, self._size / (2 if self.noisy else 10)), self._widest)
        self._freedom *= MEMORY
        self._value_squares *= MEMORY
        self._gradient_squares = self._gradient_squares * MEMORY

    def note_step(self, *, flat: bool) -> None:
        """A step had no failure. If all its values were equal, a wider probe may reach the edge of the plateau."""
        self._limit = min(1.03 * self._limit, self._widest)
        if flat:
            self._size = min(2 * self._size, self._widest)

    def note_failure(self) -> None:
        """A narrower probe gets closer to the edge of a region that fails, until noise hides the slope."""
        self._limit = max(0.85 * self.probe, self._size / 8 if self.noisy else 0.0)


def _scatter(repeats: Array) -> Array:
    shifted = repeats - repeats[0]  # so that equal repeats give exactly zero
    return np.asarray(((shifted - shifted.mean(axis=0)) ** 2).sum(axis=(0, 1)))


def levels_around(space: Space, point: Array, probe: Array | float) -> Array:
    """The low, middle and high level of each input, as three rows. They lie in the space, and low is below high."""
    # Near a bound the probe narrows before it shifts, since a shifted probe measures the slope somewhere else.
    half = np.minimum(np.maximum(np.minimum(point, 1 - point), probe / 3), np.minimum(probe, 0.5))
    centre = np.minimum(np.maximum(point, half), 1 - half)
    if not space.discrete.any():
        return np.array([centre - half, centre, centre + half])
    half = np.maximum(half, space.gaps(point) / 2)
    levels = space.snap(np.array([centre - half, centre, centre + half]))
    low, _, high = levels
    high[:] = np.where(low == high, space.snap(high + space.gaps(high)), high)
    low[:] = np.where(low == high, space.snap(low - space.gaps(low)), low)
    return levels
