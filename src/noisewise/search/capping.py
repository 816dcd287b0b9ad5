"""Ending runs that can no longer win, when the value is a cost that grows while the run lasts."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.leader import Leaderboard

LEAST_SLACK = 2.0  # times the leader's cost; any closer, and a model would see a plateau in place of slopes
SLACK_IN_SD = 2.5  # of the log of the cost, so that a setting as good as the leader is rarely capped
REPEAT = 4.0  # times as much for a setting that is run again: its bad days must count in its mean
STREAK = 8  # capped runs in a row, after which the leader is run, since the machine may have slowed down
LEAST_BEYOND, MOST_BEYOND = 1.5, 10.0  # times the cap: what a capped run is taken to cost
NEARNESS = 0.1  # the mean squared distance, for each input, at which another run counts 1/e as much
MEMORY = 500  # runs

_CHECK = object()  # the tag of a run of the leader that the search did not ask for


class _Run(NamedTuple):
    point: Array
    log_cost: float
    capped: bool


class Capped(Search):
    """Gives each of a search's proposals a cap, and tells it a capped run as the cost that is to be expected beyond."""

    def __init__(self, search: Search, task: SearchTask) -> None:
        self._search, self._space = search, task.space
        self._board = Leaderboard()  # of logs
        self._runs: deque[_Run] = deque(maxlen=MEMORY)
        self._tried: set[bytes] = set()
        self._streak = 0

    def ask(self) -> Proposal:
        if self._streak >= STREAK and self._board:
            self._streak = 0
            return Proposal(self._board.leader()[0], tag=_CHECK)
        proposal = self._search.ask()
        if not self._board:
            return proposal
        again = self._space.snap(proposal.point).tobytes() in self._tried
        return replace(proposal, cap=math.exp(min(self._log_of_cap() + math.log(REPEAT) * again, 700)))

    def tell(self, observation: Observation) -> None:
        point, capped = observation.point, observation.at_least is not None
        if observation.value > 0:
            log_cost = math.log(observation.value)
            if observation.tag is _CHECK and log_cost > self._log_of_cap():
                self._board = Leaderboard()
            self._streak = self._streak + 1 if capped else 0
            self._runs.append(_Run(point, log_cost, capped))
            self._tried.add(point.tobytes())
            if capped:
                log_cost = self._expected_beyond(point, log_cost)
                observation = replace(observation, value=math.exp(log_cost))
            if not capped or point in self._board:
                self._board.add(point, log_cost)
        self._search.tell(replace(observation, tag=None) if observation.tag is _CHECK else observation)

    def recommend(self) -> Array:
        """The search's, unless the runs there, or else the nearest, were too slow. A model can smooth over a cliff."""
        pick = self._search.recommend()
        if not self._board:
            return pick
        points, log_costs, capped = map(np.array, zip(*self._runs, strict=True))
        distances = self._distances(points, self._space.snap(pick))
        nearest = distances == distances.min()
        too_slow = capped[nearest].mean() > 0.5 or log_costs[nearest].mean() > self._log_of_cap()
        return self._board.leader()[0] if too_slow else pick

    def _log_of_cap(self) -> float:
        return self._board.leader()[1] + max(math.log(LEAST_SLACK), SLACK_IN_SD * self._board.noise()[0])

    def _expected_beyond(self, point: Array, bound: float) -> float:
        """In logs. A censored run hands its weight to those that took longer, the nearest getting most.

        The rest goes to an exponential tail, fitted to all that happened above half way to the bound. So where many
        runs are capped and few finish late, a capped run is taken to be far slower.
        """
        points, log_costs, capped = map(np.array, zip(*self._runs, strict=True))
        excess = np.maximum(log_costs - (bound - math.log(LEAST_SLACK) / 2), 0)
        tail = excess.sum() / (np.count_nonzero(excess[~capped]) + 1)
        tail = float(np.clip(tail, math.log(LEAST_BEYOND), math.log(MOST_BEYOND)))
        slower = ~capped & (log_costs > bound)
        weights = np.exp(-self._distances(points[slower], point) / NEARNESS)
        return float(np.average([bound + tail, *log_costs[slower]], weights=[1, *weights]))

    def _distances(self, points: Array, point: Array) -> Array:
        return np.asarray(np.where(self._space.categorical, points != point, (points - point) ** 2).mean(axis=1))
