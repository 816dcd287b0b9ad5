"""Values that stand for a failure, such as 1e9 for a setting that is not allowed."""

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array

GULF = 5.0  # between the penalties and the real values, over the whole range of the real ones
MIN_REAL, MIN_PENALTIES = 4, 3  # fewer penalties are wild values, which a model discounts by itself
NEIGHBOURS, HUDDLED = 3, 0.4  # the share of a penalty's neighbours that have one too; a rare loss is far lonelier
MAX_CHECKED = 200
VAST = 1e40


def tamed(values: Array) -> Array:
    """With any such as 1e300 cut down to one that is still vast beside the good values, but can be squared."""
    size = float(np.abs(np.sort(values)[: 1 + len(values) // 5]).max(initial=0))
    return np.minimum(values, VAST * size) if size else values


def without_penalties(points: Array, values: Array) -> Array:
    """The values, with NaN for those that lie beyond a gulf and fill a region. The size of those tells nothing."""
    worked = np.flatnonzero(~np.isnan(values))
    ordered = np.sort(tamed(values[worked]))
    ranges, gaps = ordered[:-1] - ordered[:1], np.diff(ordered)
    below = np.arange(1, len(ordered))
    enough = (below >= max(MIN_REAL, len(ordered) // 5)) & (len(ordered) - below >= MIN_PENALTIES)
    for last_real in np.flatnonzero((gaps > GULF * ranges) & (ranges > 0) & enough)[:3]:
        high = values[worked] > ordered[last_real]
        distances = cdist(points[worked[high][:MAX_CHECKED]], points[worked], "sqeuclidean")
        nearest = np.argpartition(distances, NEIGHBOURS, axis=1)[:, : NEIGHBOURS + 1]  # itself among them
        if (high[nearest].sum(axis=1).mean() - 1) / NEIGHBOURS >= HUDDLED:
            return np.where(values > ordered[last_real], np.nan, values)
    return values
