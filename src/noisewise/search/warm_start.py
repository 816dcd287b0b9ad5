"""Where a local method begins."""

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Observation, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.summary import best_by_model

MAX_MODELLED_INPUTS = 50


class WarmStart:
    """The best place among observations from elsewhere, such as an earlier run; or else x0; or else the centre."""

    def __init__(self, task: SearchTask) -> None:
        self._task = task
        self._history = History(task.space.dim)

    def add(self, observation: Observation) -> None:
        self._history.add(observation)

    def point(self) -> Array:
        space, history = self._task.space, self._history
        worked = np.count_nonzero(~np.isnan(history.values))
        if not worked:
            return np.full(space.dim, 0.5) if self._task.start is None else self._task.start.copy()
        if space.dim <= MAX_MODELLED_INPUTS:
            return best_by_model(space, history)
        return np.asarray(history.points[np.argsort(history.values)[: 1 + worked // 10]].mean(axis=0))
