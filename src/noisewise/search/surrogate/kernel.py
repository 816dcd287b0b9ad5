"""What a Gaussian process believes before it has seen any data.

The mean function is a constant, a bowl along each axis, a smooth part and a rough part. The noise is a fixed part, a
part that grows with the value, and two parts that a block of common random numbers shares: a level and a shape.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.task.space import Space

# Places in the vector of log hyperparameters. A length scale for each input follows them.
SMOOTH, ROUGH, BOWL, NOISE, SHARED_LEVEL, SHARED_SHAPE, BEND, GROWTH, LENGTHS = range(9)
IN_UNITS = slice(GROWTH)  # those that are measured in the values' unit
CONSTANT_VARIANCE = 10.0
OPTION_GAP = 0.2  # the squared distance between two options: about that of two random numbers


def hyperprior(dim: int, runs_per_site: float) -> tuple[Array, Array]:
    """The mean and the precision matrix of the log hyperparameters."""
    noise = 0.3 * runs_per_site**0.5
    priors = [  # median, and standard deviation of the logarithm
        (1.0, 1.0),  # SMOOTH
        (0.2, 1.5),  # ROUGH
        (0.2, 1.5),  # BOWL
        (noise, 2.0),  # NOISE
        (noise, 2.0),  # SHARED_LEVEL
        (noise, 2.0),  # SHARED_SHAPE
        (5.0, 2.0),  # BEND
        (0.08, 1.2),  # GROWTH
        *[(0.22 * (dim / 2) ** 0.5, 0.6)] * dim,
    ]
    medians, deviations = np.array(priors).T
    covariance = np.diag(deviations**2)
    covariance[LENGTHS:, LENGTHS:] += 0.45**2  # what one input's scale shows is a hint for the others
    return np.log(medians), np.linalg.inv(covariance)


def axis_gaps(space: Space, a: Array, b: Array, axis: int) -> Array:
    """The squared distances along one axis, from each of the points `a` to each of `b`."""
    gaps = a[:, axis, None] - b[:, axis]
    return np.asarray((gaps != 0) * OPTION_GAP if space.categorical[axis] else gaps * gaps)


def correlations(space: Space, a: Array, b: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """Those of the smooth part (Gaussian) and of the rough part (Matérn 3/2), and the latter's decline.

    A decline is -2 times the derivative by the squared distance. The smooth part is its own.
    """
    numeric = ~space.categorical
    squared = cdist(a[:, numeric] / lengths[numeric], b[:, numeric] / lengths[numeric], "sqeuclidean")
    for axis in np.flatnonzero(space.categorical):
        squared += axis_gaps(space, a, b, int(axis)) / lengths[axis] ** 2
    squared = np.minimum(squared, 400)  # subnormal numbers are slow
    root = np.sqrt(3 * squared)
    decay = np.exp(-root)
    return np.exp(-0.5 * squared), (1 + root) * decay, 3 * decay


def bowl_terms(space: Space, points: Array) -> Array:
    centred = 2 * points[:, ~space.categorical] - 1
    squares = 1.5 * centred**2 - 0.5
    terms = np.hstack([centred, squares, squares.sum(axis=1, keepdims=True)])
    return np.asarray(terms / np.sqrt(max(centred.shape[1], 1)))
