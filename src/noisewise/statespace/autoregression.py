"""Autoregressive processes. One is stable exactly when all its partial autocorrelations lie between −1 and 1."""

import numpy as np

from noisewise.arrays import Array


def from_partial(partial: Array) -> tuple[Array, Array]:
    """The coefficients, (h, p), by the Durbin–Levinson recursion, and their slopes in `partial`, (h, p, p)."""
    processes, order = partial.shape
    ar, slopes = partial.copy(), np.tile(np.eye(order), (processes, 1, 1))
    for k in range(1, order):
        slopes[:, :k] -= partial[:, k, None, None] * slopes[:, k - 1 :: -1]
        slopes[:, :k, k] = -ar[:, k - 1 :: -1]
        ar[:, :k] -= partial[:, k, None] * ar[:, k - 1 :: -1]
    return ar, slopes


def to_partial(ar: Array) -> Array:
    """The inverse of `from_partial`. An unstable process gets an entry that is NaN or at least 1 in size."""
    partial = ar.copy()
    with np.errstate(all="ignore"):
        for k in range(ar.shape[1] - 1, 0, -1):
            last = partial[:, k, None]
            partial[:, :k] = (partial[:, :k] + last * partial[:, k - 1 :: -1]) / (1 - last**2)
    return partial


def polynomial(ar: Array) -> Array:
    """1 − φ₁L − … − φₚLᵖ, along the last axis."""
    return np.concatenate([np.ones((*ar.shape[:-1], 1)), -ar], axis=-1)


def frequencies(ar: Array) -> Array:
    """The angle of each process's slowest-fading pole, in cycles per sample."""
    poles = [np.roots(row) for row in polynomial(ar)]
    return np.array([abs(np.angle(roots[np.abs(roots).argmax()])) / (2 * np.pi) for roots in poles])


def radii(ar: Array) -> Array:
    """The size of that pole."""
    return np.array([np.abs(np.roots(row)).max() for row in polynomial(ar)])


def signs(weights: Array) -> Array:
    """For each column, the sign of its first entry to reach 70% of the largest. A process's own sign is arbitrary."""
    # Not the sign of the largest: a response often has two lobes of nearly one size, and noise would pick between them.
    first_large = (np.abs(weights) >= 0.7 * np.abs(weights).max(axis=0)).argmax(axis=0)
    return np.asarray(np.copysign(1, weights[first_large, np.arange(weights.shape[1])]))
