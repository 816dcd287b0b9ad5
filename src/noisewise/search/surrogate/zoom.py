"""A scale that spends a model's attention on the best values."""

from __future__ import annotations

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.stats.dependence import mid_ranks

KNEE = 0.68  # the quantile above which only the order of the values is kept
BAD_SPREAD = 0.45  # one normal score of those, as a share of the range of the good ones
SOFTENING = 0.25  # of that range, from the best: where the scale turns from linear to logarithmic
NOISE_REACH = 1.5  # noise deviations by which it stays linear for longer


def zoomed(means: Array, noise_sd: float) -> tuple[Array, Array]:
    """The logarithm of how far each value is from the best, and for the bad ones a normal score of their rank.

    It is linear within reach of the noise, and no bad value, however large, moves the others. Returns the
    levels, and the slope of the scale at each.
    """
    ordered = np.sort(means)
    knee = ordered[min(max(int(len(means) * KNEE), ordered.searchsorted(ordered[0], "right")), len(means) - 1)]
    lowest = ordered[0]
    softening = SOFTENING * (knee - lowest) + NOISE_REACH * noise_sd or 1.0
    excess = means - lowest
    logs, at_knee = np.log(excess + softening) - np.log(softening), np.log1p((knee - lowest) / softening)
    ranks = (mid_ranks(means) - 0.5) / len(means)
    most = at_knee * (1 + BAD_SPREAD * np.maximum(special.ndtri(ranks) - special.ndtri(KNEE), 0))
    return np.minimum(logs, most), 1 / (excess + softening)
