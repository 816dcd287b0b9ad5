"""The free parameters as a vector, in which every point is a stable model and a unit step has much the same effect."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.statespace.autoregression import from_partial, to_partial
from noisewise.statespace.forms import Parameters
from noisewise.statespace.likelihood import Likelihood

MOST_PERSISTENT = 1 - 1e-6  # the limit on the decay and on each partial autocorrelation
LEAST_NOISE = 1e-12  # as a share of y's mean square
_EDGE = math.asin(MOST_PERSISTENT)
_STEP = 1e-5  # for differences of the gradient


class Coordinates:
    """arcsin of the partial autocorrelations, the scaled weights, arcsin of the decay and log of the noise, in order.

    Unlike tanh, the sine does not flatten out over a long stretch, where a pole that strayed near 1 would be stuck.
    The scale suits the neighbourhood of `anchor`, which also supplies whatever is held fixed.
    """

    def __init__(self, likelihood: Likelihood, anchor: Parameters, *, hold_ar: bool = False) -> None:
        self._likelihood, self._anchor, self._units = likelihood, anchor, _weight_units(likelihood, anchor)
        sizes = [anchor.ar.size, anchor.weights.size, 1, 1]
        self._free = np.repeat([not hold_ar, True, likelihood.free_decay, likelihood.free_noise], sizes)
        self.low = np.repeat([-_EDGE, -np.inf, 0, math.log(LEAST_NOISE)], sizes)[self._free]
        self.high = np.repeat([_EDGE, np.inf, _EDGE, -math.log(LEAST_NOISE)], sizes)[self._free]
        self._whole = self._encode_all(anchor)
        self.origin = self.encode(anchor)

    def encode(self, parameters: Parameters) -> Array:
        return np.asarray(np.clip(self._encode_all(parameters)[self._free], self.low, self.high))

    def decode(self, point: Array) -> Parameters:
        return self._decode(np.clip(point, self.low, self.high))[0]

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        parameters, ar_slopes = self._decode(point)
        value, slopes = self._likelihood.value_and_slopes(parameters)
        gradient = np.concatenate(
            [
                (slopes.ar[:, None] @ ar_slopes).ravel(),
                (slopes.weights * self._units).ravel(),
                [slopes.decay * math.sqrt(1 - parameters.decay**2), slopes.noise * parameters.noise],
            ]
        )
        return value, gradient[self._free]

    def error_axes(self) -> tuple[Array, float]:
        """Columns of one standard error along each axis of the curvature, and how many lie between here and the top."""
        size = self.origin.size
        gradient = self.value_and_gradient(self.origin)[1]
        nearby = np.array([self.value_and_gradient(self.origin + step)[1] for step in _STEP * np.eye(size)])
        curvature = (gradient - nearby.reshape(size, size)) / _STEP
        curvatures, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        # Where the data leave a direction open, the error is taken to be one unit.
        axes /= np.sqrt(np.maximum(np.abs(curvatures), 1))
        return axes, float(np.linalg.norm(gradient @ axes))

    def _encode_all(self, parameters: Parameters) -> Array:
        bounded = np.append(np.nan_to_num(to_partial(parameters.ar)), parameters.decay)
        warped = np.arcsin(bounded.clip(-MOST_PERSISTENT, MOST_PERSISTENT))
        weights = (parameters.weights / self._units).ravel()
        return np.concatenate([warped[:-1], weights, [warped[-1], math.log(parameters.noise)]])

    def _decode(self, point: Array) -> tuple[Parameters, Array]:
        anchor, whole = self._anchor, self._whole.copy()
        whole[self._free] = point
        angles = whole[: anchor.ar.size].reshape(anchor.ar.shape)
        ar, slopes = from_partial(np.sin(angles))
        weights = whole[anchor.ar.size : -2].reshape(anchor.weights.shape) * self._units
        decay = math.sin(whole[-2]) if self._likelihood.free_decay else anchor.decay
        noise = math.exp(whole[-1]) if self._likelihood.free_noise else anchor.noise
        return Parameters(ar, weights, decay, noise), slopes * np.cos(angles[:, None])


def _weight_units(likelihood: Likelihood, anchor: Parameters) -> Array:
    """For each process, the change in a weight that moves y by about one error of prediction, or else their size."""
    sweep = likelihood.evaluate(anchor).sweep
    paths = sweep.smooth_means()[:, likelihood.form.blocks(anchor)[:, 0]]
    information = sweep.precisions[:, 0] @ paths**2 / likelihood.count
    sizes = (anchor.weights**2).sum(axis=0)
    return np.asarray(1 / np.sqrt(information + 1 / np.maximum(sizes, LEAST_NOISE**2)))
