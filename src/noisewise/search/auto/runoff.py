"""A direct comparison of the basins that two searches have found."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import Descent, Local
from noisewise.search.history import History


class RunOff(Local):
    """Measures the centres of two clouds in turn, and keeps the cloud with the lower mean."""

    def __init__(self, descent: Descent, cloud: Cloud, rival: Cloud) -> None:
        super().__init__(descent, cloud)
        self._rival, self.block = rival, 2
        self.size = 2 * (2 + round(0.9 * math.sqrt(descent.budget)))  # a share that falls as the budget grows
        self._centres = cloud.space.snap(np.array([cloud.centre, rival.centre]))

    def _sample(self, rng: np.random.Generator) -> Array:
        return np.tile(self._centres, (self.size // 2, 1))

    def _update(self, history: History) -> None:
        points, values = history.points[-self.size :], history.values[-self.size :]
        ours, theirs = (values[(points == centre).all(axis=1) & ~np.isnan(values)] for centre in self._centres)
        if len(theirs) and (not len(ours) or theirs.mean() < ours.mean()):
            self.cloud = self._rival
        self._done = True
