"""Where evaluations fail."""

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.search.history import History

MEMORY = 2000  # the latest observations: those near where the search is now


def chance_of_success(history: History, points: Array) -> Array:
    """For each point, the share of its neighbours that gave a value, with the nearest counting most."""
    worked = ~np.isnan(history.values[-MEMORY:])
    if worked.all():
        return np.ones(len(points))
    distances = cdist(points, history.points[-MEMORY:], "sqeuclidean") + 1e-24
    weights = (distances.min(axis=1, keepdims=True) / distances) ** (2 + points.shape[1] / 2)
    return np.asarray(weights @ worked / weights.sum(axis=1))
