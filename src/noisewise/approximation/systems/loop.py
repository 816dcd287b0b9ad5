"""The compiled predictor of `structure.py`'s model."""

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.compiling import compiled

HUGE = 1e100  # an unstable predictor is held here, so that its error stays a number


@compiled()
def predict(theta: Array, sizes: Array, taps: Array, simulates: bool, u: Array, y: Array, start: int) -> Array:
    """Each y from what came before it, from `start` on. A missing y is taken to be as predicted."""
    poles, terms, ma, ar, offset, initial = sizes
    b, c, d = poles, poles + terms, poles + terms + ma  # where each part of theta begins
    intercept = theta[d + ar] if offset else 0.0
    z, w, e, predictions = np.zeros(len(y)), np.zeros(len(y)), np.zeros(len(y)), np.full(len(y), np.nan)
    for t in range(min(start, len(y))):
        if start - t <= initial:
            w[t] = theta[d + ar + offset + start - t - 1]
        z[t] = (0.0 if math.isnan(y[t]) else y[t]) - w[t]
    for t in range(start, len(y)):
        x, noise = intercept, 0.0
        for i in range(poles):
            x += theta[i] * z[t - 1 - i]
        for j in range(terms):
            x += theta[b + j] * u[t - taps[1, j], taps[0, j]]
        for i in range(ma):
            noise += theta[c + i] * e[t - 1 - i]
        for i in range(ar):
            noise += theta[d + i] * w[t - 1 - i]
        x, noise = min(max(x, -HUGE), HUGE), min(max(noise, -HUGE), HUGE)
        predictions[t] = x + noise
        seen = predictions[t] if math.isnan(y[t]) else y[t]
        z[t], w[t], e[t] = x if simulates else seen, seen - x, seen - predictions[t]
    return predictions
