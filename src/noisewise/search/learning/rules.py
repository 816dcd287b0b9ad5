"""The three rules. Step numbers are the paper's."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.gradient.descent import Constants, Descent
from noisewise.search.gradient.estimators import FiniteDifferences
from noisewise.search.learning.points import Points

Growth = Callable[[int], float]


class _Rule(Search):
    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        self._task, self._points = task, Points(task, rng)
        self._time = 0  # n

    def ask(self) -> Proposal:
        self._time += 1
        return self._next()

    def tell(self, observation: Observation) -> None:
        index = observation.tag
        if index is None:
            self._time += 1
            index = self._points.adopt(observation.point)
        self._points.record(index, observation)

    def recommend(self) -> Array:
        index = self._points.best()
        if index is not None:
            return self._points.places[index].copy()
        return np.full(self._task.space.dim, 0.5) if self._task.start is None else self._task.start

    def _sample(self, index: int) -> Proposal:
        # The k-th runs of all points share their random numbers.
        return Proposal(self._points.places[index], self._points.note_asked(index), index)

    @abstractmethod
    def _next(self) -> Proposal: ...


class OnlineRule(_Rule):
    """Section 1.4."""

    def __init__(self, task: SearchTask, rng: np.random.Generator, points: Growth, repeats: Growth) -> None:
        super().__init__(task, rng)
        self._points_due, self._repeats_due = points, repeats

    def _next(self) -> Proposal:
        points, due = self._points, int(self._points_due(self._time))
        leader = points.leader()
        if points.drawn < due or leader is None:
            return self._sample(points.draw())  # steps 1 and 2
        neglected = points.short_of(int(self._repeats_due(self._time)), slice(due))
        return self._resample(leader) if neglected is None else self._sample(neglected)  # steps 3 and 5

    def _resample(self, leader: int) -> Proposal:
        return self._sample(leader)


class SteppingRule(OnlineRule):
    """Section 2.2.1: to resample a point is to take a Kiefer–Wolfowitz step within its hypercube."""

    def __init__(
        self, task: SearchTask, rng: np.random.Generator, points: Growth, repeats: Growth, constants: Constants
    ) -> None:
        super().__init__(task, rng, points, repeats)
        self._rng, self._constants, self._estimator = rng, constants, FiniteDifferences(task.space.dim)
        self._descents: dict[int, Descent] = {}
        self._stepping: int | None = None

    def tell(self, observation: Observation) -> None:
        if not isinstance(observation.tag, tuple):
            super().tell(observation)
            return
        index, tag = observation.tag
        descent = self._descents[index]
        descent.tell(replace(observation, tag=tag))  # step 3′
        self._points.record(index, observation, moving=True)  # step 4′
        self._points.places[index] = descent.iterate

    def recommend(self) -> Array:
        index = self._points.best()
        return self._descents[index].recommend() if index in self._descents else super().recommend()

    def _resample(self, leader: int) -> Proposal:
        if self._stepping is None or not self._descents[self._stepping].mid_step:
            self._stepping = leader
        index = self._stepping
        if index not in self._descents:
            centre, half = self._points.places[index], (index + 1) ** -0.25 / 2  # step 2′
            region = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
            task = replace(self._task, start=centre)
            self._descents[index] = Descent(task, self._rng, self._estimator, self._constants, region)
        self._points.note_asked(index)
        proposal = self._descents[index].ask()
        return replace(proposal, tag=(index, proposal.tag))


class OfflineRule(_Rule):
    """Section 3.1: every point gets the same number of runs, one point after another."""

    def __init__(self, task: SearchTask, rng: np.random.Generator, repeats: Growth) -> None:
        super().__init__(task, rng)
        self._repeats_due = repeats

    def _next(self) -> Proposal:
        newest = self._points.short_of(int(self._repeats_due(self._time)), slice(-1, None))  # step 3′
        return self._sample(self._points.draw() if newest is None else newest)
