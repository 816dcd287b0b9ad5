"""Evidence that g passes through zero, and does not only fade towards it as exp(x) does."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, mean_and_error, sample
from noisewise.approximation.rootfinding.local_fit import LocalFit
from noisewise.arrays import Array

CHANCE = 5e-4  # that one look takes noise for a sign
RETREATS = 6  # in one look, from points at which g fails


class Crossing:
    """For each axis, whether g has been seen clearly on each side of zero."""

    def __init__(self, dim: int, box: Box) -> None:
        self._box = box
        self._seen = np.zeros((dim, 2), bool)  # by axis: below the root, above it
        self._farthest = np.full((dim, 2), np.inf)  # g may fail beyond it
        self._stretches = itertools.cycle([4.0, 2.0, 16.0, 1.0])

    def shown(self, fit: LocalFit) -> bool:
        return not self._lacking(fit).any()

    def look(self, fit: LocalFit, x: Array, widths: Array, calls: int) -> Asking[None]:
        """Reads the slope's probes, and makes calls further out where those leave a doubt."""
        stretch = next(self._stretches)
        for axis, side in np.argwhere(self._lacking(fit)).tolist():
            probes, outward = fit.slope.axes[axis], 2 * side - 1
            weights = outward * fit.slope.inverse[axis]  # one equation may cross zero while another only fades
            self._seen[axis, side] = _clearly_positive(probes.values[:, side] @ weights)
            distance = stretch * max(widths[axis], 2 * fit.noise[axis] / np.sqrt(calls))
            for _ in range(0 if self._seen[axis, side] else RETREATS):
                distance = min(distance, self._farthest[axis, side])
                point = self._box.clip(x + outward * distance * (np.arange(len(x)) == axis))
                if len((yield from sample(point, 2))):
                    self._seen[axis, side] = _clearly_positive((yield from sample(point, calls)) @ weights)
                    break
                self._farthest[axis, side] = 0.7 * distance

    def _lacking(self, fit: LocalFit) -> Array:
        on_bound = np.abs(np.stack(self._box) - fit.root) <= 4 * fit.error  # there is no other side to look at
        return np.asarray(~(self._seen | on_bound.T))


def _clearly_positive(values: Array) -> bool:
    if len(values) < 2:
        return False
    mean, error = mean_and_error(values)
    return bool(mean > special.stdtrit(len(values) - 1, 1 - CHANCE) * error)
