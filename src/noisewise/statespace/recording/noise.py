"""The noise of one component: its colour, and how its size changes over time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from noisewise.arrays import Array
from noisewise.statespace.recording.banded import Whitener, depths

MOST_ORDER = 24
_FLOOR = 3e-3  # of the variance of the noise's steps
_LEAST_SD = 1e-5  # components have a size near 1
_WINDOWS = (17, 65, 257)  # samples over which the size may be taken as steady
_STEADYING = 4  # samples' worth of the usual size that each window is given
_WILDEST = 5.0  # standard deviations; a larger error is taken as an artefact, and counts as this
_UNEVEN = 8.0  # the gain in log-likelihood that shows the size to change


@dataclass(frozen=True, eq=False)
class Noise:
    """`whiten` makes it white and even. `dof` is about how many numbers were estimated for that."""

    whiten: Whitener
    dof: float

    @property
    def order(self) -> int:
        return len(self.whiten.partial)


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseModel:
    """What is known of the noise beforehand."""

    seen: NDArray[np.bool_]
    depth: NDArray[np.intp]
    order: int | None = None  # None to choose it
    steady: bool = False

    def estimate(self, residual: Array, spent: float = 0.0) -> Noise:
        """From the residual of a fit that had `spent` effective parameters."""
        count, series = int(self.seen.sum()), self._floored(residual)
        weights, dof = self.seen.astype(float), 1.0
        for _ in range(1 if self.steady else 2):  # the second time, bursts no longer set the colour
            partial = _burg(series, self.depth, weights, self.order)
            squares = Whitener(partial, self.depth, self.seen.astype(float))(series)[self.seen] ** 2
            variances, dof = (np.full(count, squares.mean()), 1.0) if self.steady else _local_variances(squares)
            weights[self.seen] = max(1 - spent / count, 0.1) / variances
        return Noise(Whitener(partial, self.depth, np.sqrt(weights)), dof + len(partial))

    def _floored(self, residual: Array) -> Array:
        """With a little white noise added. A band that was filtered out would otherwise be amplified without limit."""
        steps = np.diff(residual[self.seen])
        size = math.sqrt(_FLOOR * float(np.median(steps**2))) + _LEAST_SD
        return residual + size * np.random.default_rng(0).standard_normal(len(residual))


def is_coloured(errors: Array, seen: NDArray[np.bool_]) -> bool:
    return len(_burg(errors, depths(seen, np.zeros(1, np.intp)), seen.astype(float), None)) > 0


def _burg(series: Array, depth: NDArray[np.intp], weights: Array, order: int | None) -> Array:
    """Partial autocorrelations by Burg's method, weighted, within unbroken stretches. BIC chooses an order of None."""
    forward, backward, partial, gains = series, series, [], [0.0]
    penalty = math.log(np.count_nonzero(weights))
    for lag in range(1, (MOST_ORDER if order is None else order) + 1):
        backward, usable = np.roll(backward, 1), weights * (depth >= lag)
        if (count := np.count_nonzero(usable)) < 10 * lag:
            break
        value = 2 * (usable * forward) @ backward / (usable @ (forward**2 + backward**2))
        value = min(max(value, -1 + 1e-9), 1 - 1e-9)
        forward, backward = forward - value * backward, backward - value * forward
        partial.append(value)
        gains.append(gains[-1] - count * math.log1p(-(value**2)) - penalty)
    return np.array(partial[: int(np.argmax(gains)) if order is None else order])


def _local_variances(squares: Array) -> tuple[Array, float]:
    """Each error's variance as its neighbours predict it, in the window that predicts best, and the windows' number."""
    usual = float(np.minimum(squares, _WILDEST**2 * np.quantile(squares, 0.68)).mean())
    options = [(np.full(len(squares), usual), 1.0)]
    for window in _WINDOWS:
        around = (window * ndimage.uniform_filter1d(squares, window) - squares).clip(0)
        options.append(((around + _STEADYING * usual) / (window - 1 + _STEADYING), len(squares) / window))
    options = [(np.maximum(variances, squares / _WILDEST**2), dof) for variances, dof in options]
    losses = [0.5 * np.sum(np.log(variances) + squares / variances) for variances, _ in options]
    losses[0] -= _UNEVEN
    variances, dof = options[int(np.argmin(losses))]
    return variances * np.mean(squares / variances), dof
