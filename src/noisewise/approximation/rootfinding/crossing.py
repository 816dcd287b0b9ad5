"""Evidence that g passes through zero, and does not only fade towards it as exp(x) does."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, mean_and_error
from noisewise.approximation.rootfinding.local_fit import LocalFit
from noisewise.approximation.rootfinding.slope import Probes, probe
from noisewise.space import Array

CHANCE = 5e-4  # that one look takes noise for a sign


class Crossing:
    """For each axis, whether g has been seen clearly on each side of zero."""

    def __init__(self, dim: int, box: Box) -> None:
        self._box = box
        self._seen = np.zeros((dim, 2), bool)  # by axis: below the root, above it
        self._widest = np.full(dim, np.inf)  # g may fail beyond it
        self._stretches = itertools.cycle([4.0, 2.0, 16.0, 0.5])

    def shown(self, fit: LocalFit) -> bool:
        return not self._lacking(fit).any()

    def look(self, fit: LocalFit, x: Array, widths: Array, pairs: int) -> Asking[None]:
        """Reads the slope's probes, and makes others, mostly wider, where those leave a doubt."""
        stretch = next(self._stretches)
        for axis in np.flatnonzero(self._lacking(fit)).tolist():
            probes = fit.slope.axes[axis]
            self._read(axis, probes, probes)
            if self._lacking(fit)[axis]:
                width = min(stretch * max(widths[axis], 2 * fit.noise[axis] / np.sqrt(pairs)), self._widest[axis])
                if wider := (yield from probe(x, axis, width, pairs, self._box)):
                    self._read(axis, wider, probes)
                if wider is None or (x[axis] in wider.ends[0] and self._box.low[axis] < x[axis] < self._box.high[axis]):
                    self._widest[axis] = width / 2

    def _lacking(self, fit: LocalFit) -> Array:
        on_bound = np.abs(np.stack(self._box) - fit.root) <= 4 * fit.error  # there is no other side to look at
        return np.asarray(~(self._seen | on_bound.T).all(axis=1))

    def _read(self, axis: int, probes: Probes, local: Probes) -> None:
        """Goes by the component of g that responds most clearly along the axis."""
        slopes, errors = mean_and_error(local.slopes())
        component = int(np.nan_to_num(np.abs(slopes) / (errors + 1e-9 * np.abs(slopes))).argmax())
        rises, errors = mean_and_error(probes.values[:, :, component] * np.sign(slopes[component]) * [-1, 1])
        self._seen[axis] |= rises > special.stdtrit(len(probes.ends) - 1, 1 - CHANCE) * errors
