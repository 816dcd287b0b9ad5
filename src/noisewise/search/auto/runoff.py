"""A direct comparison of the basins that two searches have found."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.history import History


class RunOff:
    """Measures the centres of two clouds in turn, and keeps the cloud with the lower mean."""

    block = 2

    def __init__(self, cloud: Cloud, rival: Cloud, pairs: int) -> None:
        self.cloud, self._rival, self.size = cloud, rival, 2 * pairs
        self._centres = cloud.space.snap(np.array([cloud.centre, rival.centre]))

    def sample(self, rng: np.random.Generator) -> Array:
        return np.tile(self._centres, (self.size // 2, 1))

    def update(self, history: History) -> None:
        points, values = history.points[-self.size :], history.values[-self.size :]
        ours, theirs = (values[(points == centre).all(axis=1) & ~np.isnan(values)] for centre in self._centres)
        if len(theirs) and (not len(ours) or theirs.mean() < ours.mean()):
            self.cloud = self._rival

    def recommend(self, history: History) -> Array:
        return self.cloud.centre
