"""The last word on the answer, where the bottom is not smooth."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.stage import is_plain
from noisewise.search.base import SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.folds import lowest_fold
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.search.surrogate.penalties import tamed, without_penalties


def sharpened(task: SearchTask, history: History, best: Array) -> Array:
    """A smooth model's `best` point, with its numbers moved to where sharp edges meet if the runs show such edges."""
    space, points = task.space, history.points
    if not is_plain(task):
        return best
    values, numeric = without_penalties(points, history.values), ~space.categorical
    rows = ~np.isnan(values) & (points == best)[:, ~numeric].all(axis=1)
    blocks = history.seeds[rows] if task.paired else None
    numbers = lowest_fold(points[rows][:, numeric], tamed(values[rows]), blocks, best[numeric])
    if numbers is None:
        return best
    point = best.copy()
    point[numeric] = np.clip(numbers, 0, 1)
    point = space.snap(point)
    return point if chance_of_success(history, point[None])[0] >= SAFE else best
