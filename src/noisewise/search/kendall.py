"""Kendall's τ between distance and value: the rank test of pairwise bisection."""

from functools import cache

import numpy as np

from noisewise.arrays import Array


def pair_signs(values: Array) -> Array:
    """The sign of values[..., a] − values[..., b] for every pair. Infinities tie."""
    first, second = values[..., :, None], values[..., None, :]
    return np.asarray((first > second).view(np.int8) - (first < second).view(np.int8))


def pairs(size: int) -> int:
    return size * (size - 1) // 2


def concordance(distances: Array, values: Array) -> Array:
    """Concordances less discordances, n_c − n_d, for each row of distances. Over `pairs`, it is τ (equation 4)."""
    return np.asarray((pair_signs(distances) * pair_signs(values)).sum(axis=(-2, -1)) // 2)


@cache
def critical_concordance(size: int, level: float) -> int:
    """The least n_c − n_d that chance reaches with a probability of at most `level`. It may be out of reach."""
    beyond = int(np.searchsorted(np.cumsum(_chance_of_discordances(size)), level * (1 + 1e-12), side="right"))
    return pairs(size) - 2 * (beyond - 1)


@cache
def _chance_of_discordances(size: int) -> Array:
    """The exact distribution: in a random order, the last item is discordant with 0 to size − 1 others, all alike."""
    return np.ones(1) if size <= 1 else np.convolve(_chance_of_discordances(size - 1), np.full(size, 1 / size))
