"""Without a discount, an action that only wastes time is as good as the best, and a greedy policy may never end."""

from __future__ import annotations

from typing import Any

import numpy as np

from noisewise.approximation.qlearning.index import Index
from noisewise.arrays import Array

TIES = (1e-8, 1e-4, 1e-3, 1e-2)  # gaps in value that may be only rounding or noise, as shares of the largest value
MOST_PASSES = 2_000


def soonest_ending(index: Index, q: Array, seen: Array, moves: Any) -> Array:
    """Ranks for the pairs `seen`, by which the best is the quickest to end among those that tie in `q`.

    `moves` is the sparse matrix of their chances of each next state.
    """
    owners, firsts, places = np.unique(index.owners()[seen], return_index=True, return_inverse=True)
    gaps = np.maximum.reduceat(q, firsts)[places] - q
    for tie in TIES:
        tied, ends = gaps <= tie * np.abs(q).max(), np.diff(index.firsts) == 0
        while (reached := np.logical_or.reduceat(tied & (moves @ ends > 0), firsts) & ~ends[owners]).any():
            ends[owners] |= reached
        if ends[owners].all():
            steps = np.zeros(len(index.states))
            for _ in range(MOST_PASSES):
                waits = np.where(tied, 1 + moves @ steps, np.inf)
                before, steps[owners] = steps[owners], np.minimum.reduceat(waits, firsts)
                if (steps[owners] - before).max() < 1e-3:
                    break
            return np.asarray(-waits)
    return q
