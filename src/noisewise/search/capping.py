"""Ending runs that can no longer win, when the value is a cost that grows while the run lasts."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.leader import Leaderboard

LEAST_SLACK = 2.0  # times the leader's cost; any closer, and a model would see a plateau in place of slopes
SLACK_IN_SD = 2.5  # of the log of the cost, so that a setting as good as the leader is rarely capped
TRUST = 4.0  # times as much for a setting that has finished before: its bad days must count in its mean
STREAK = (
    6  # capped runs with no quick one between, after which each doubles the cap, since the machine may have slowed down
)
BEYOND = 1.5  # times the cap: what a capped run is taken to cost if no slower run near it is known
NEARNESS = 0.1  # the mean squared distance, for each input, at which another run counts 1/e as much
MEMORY = 500  # finished runs


class Capped(Search):
    """Gives each of a search's proposals a cap, and tells it a capped run as the mean that is to be expected beyond."""

    def __init__(self, search: Search, task: SearchTask) -> None:
        self._search, self._categorical = search, task.space.categorical
        self._board = Leaderboard()  # of logs
        self._finished: deque[tuple[Array, float]] = deque(maxlen=MEMORY)
        self._streak = 0
        self._snap = task.space.snap

    def ask(self) -> Proposal:
        proposal = self._search.ask()
        return replace(proposal, cap=self._cap_at(self._snap(proposal.point)))

    def _cap_at(self, point: Array) -> float | None:
        if not self._board:
            return None
        extra = math.log(TRUST) * (point in self._board) + math.log(2) * max(self._streak - STREAK, 0)
        return math.exp(min(self._log_of_usual_cap() + extra, 700))

    def _log_of_usual_cap(self) -> float:
        return self._board.leader()[1] + max(math.log(LEAST_SLACK), SLACK_IN_SD * self._board.noise()[0])

    def tell(self, observation: Observation) -> None:
        point = observation.point
        if observation.at_least is not None and not observation.failed:
            self._streak += 1
            observation = replace(observation, value=self._expected_beyond(point, observation.at_least))
            if point in self._board:
                self._board.add(point, math.log(observation.value))
        elif observation.value > 0:
            self._board.add(point, math.log(observation.value))
            if self._streak and math.log(observation.value) < self._log_of_usual_cap():
                self._streak = 0
            self._finished.append((point, observation.value))
        self._search.tell(observation)

    def recommend(self) -> Array:
        return self._search.recommend()

    def _expected_beyond(self, point: Array, bound: float) -> float:
        """A censored run hands its weight to those that took longer (Efron, 1967), the nearest getting most."""
        slower = [(other, value) for other, value in self._finished if value > bound]
        if not slower:
            return BEYOND * bound
        gaps = np.array([other for other, _ in slower]) - point
        weights = np.exp(-np.where(self._categorical, gaps != 0, gaps**2).mean(axis=1) / NEARNESS)
        logs = np.log([BEYOND * bound, *(value for _, value in slower)])
        return float(np.exp(np.average(logs, weights=[1, *weights])))
