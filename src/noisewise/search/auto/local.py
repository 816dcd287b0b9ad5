"""Local search over numbers: an evolution strategy to find the basin, then regression to find its bottom."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.evolution import Evolution
from noisewise.search.auto.refinement import Refinement
from noisewise.search.auto.runoff import RunOff
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.history import History

LONG, SHORT = 0.4, 0.25  # evolution's least share of the budget: on its own, and when a survey has gone before
LONGEST = 0.7  # its greatest share, unless there is no noise to be seen


class Local(Search):
    """Samples a cloud one batch at a time, and moves it whenever a batch's worth of results has come in.

    Evolution gets at least the share `patience` of the budget, and goes on for as long as it sees through the noise.
    Where it ends is then tested against the `rival`, if there is one. With no patience at all, it is skipped.
    """

    def __init__(
        self,
        task: SearchTask,
        rng: np.random.Generator,
        cloud: Cloud,
        budget: int,
        patience: float | None,
        earlier: Iterable[Observation] = (),
        rival: Cloud | None = None,
    ) -> None:
        self._task, self._rng, self._start = task, rng, task.start
        self._budget, self._patience, self._rival = budget, patience or 0.0, rival
        self._history = History.of(task.space.dim, earlier)
        self._earlier = self._used = len(self._history)  # observations that the cloud has been moved by
        self._queue: deque[Proposal] = deque()
        self._blocks = 0
        self._stage: Evolution | RunOff | Refinement
        if patience is None or task.gradients:  # gradients show the way downhill better than ranks can
            self._stage = Refinement(task, cloud, budget)
        else:
            size = 4 + int(max(3 * math.log(task.space.dim), 0.5 * math.sqrt(budget)))
            self._stage = Evolution(cloud, size, task.paired)

    def ask(self) -> Proposal:
        if not self._queue:
            points = self._stage.sample(self._rng)
            if self._start is not None:
                points[0], self._start = self._start, None
            self._queue.extend(Proposal(p, self._blocks + i // self._stage.block) for i, p in enumerate(points))
            self._blocks += len(points)
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        history, stage = self._history, self._stage
        history.add(observation)
        if len(history) - self._used < stage.size:
            return
        stage.update(history)
        evolved = isinstance(stage, Evolution) and self._time_to_refine(stage)
        if evolved and self._rival is not None:
            self._stage = RunOff(stage.cloud, self._rival, 2 + round(0.9 * math.sqrt(self._budget)))
        elif evolved or isinstance(stage, RunOff):
            self._stage = Refinement(self._task, stage.cloud, self._budget)
            self._stage.widen(history)
        self._used = len(history)
        self._queue.clear()

    def recommend(self) -> Array:
        return self._stage.recommend(self._history)

    def _time_to_refine(self, evolution: Evolution) -> bool:
        values = self._history.values[self._earlier :]
        window = evolution.size * max(2, round(0.06 * self._budget / evolution.size))
        if len(values) < max(2 * window, self._patience * self._budget):
            return False
        if self._task.paired:  # ranks on one sample path never look noisy, yet say little about the mean
            return True
        if len(values) >= LONGEST * self._budget:
            return evolution.noisiness > 0 or self._rival is not None
        before, since = np.nan_to_num(values[-2 * window :], nan=np.inf).reshape(2, window)
        improving = 1 - np.searchsorted(np.sort(before), since, side="right").mean() / window > 0.7
        return evolution.noisiness > 0.6 and not improving
