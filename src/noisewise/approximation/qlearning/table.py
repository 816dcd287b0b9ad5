"""The table of action values, and the rule by which it learns."""

from __future__ import annotations

from typing import Any

import numpy as np

from noisewise.approximation.qlearning import loops
from noisewise.approximation.qlearning.criterion import Criterion, Discount
from noisewise.approximation.qlearning.ending import soonest_ending
from noisewise.approximation.qlearning.index import Index
from noisewise.approximation.qlearning.loops import AREA, BORN, COLUMNS, HORIZON, SINCE, TIME, VALUE, VISITS, Rule
from noisewise.approximation.qlearning.result import QValues
from noisewise.approximation.steps import as_schedule
from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.search.gains import Schedule


class Table:
    """With the default step its answer is the average of the later iterates. With any other it is the last."""

    def __init__(self, actions: Any, discount: Discount, step: float | Schedule | None) -> None:
        self.index, self._criterion, self._averaged = Index(actions), Criterion.of(discount), step is None
        constants = 0.0, 0.0, 0.0
        if step is not None:
            if (schedule := as_schedule(step))(0) > 1:
                raise UsageError(f"The first step is {schedule(0):g}, which overshoots. Give a `step` of at most 1.")
            constants = float(schedule.scale), float(schedule.offset), float(schedule.power)
        self._rule = Rule(*self._criterion, *constants, self._criterion.longest_horizon)
        self._cells: Array = np.zeros((64, COLUMNS))
        self._totals = np.zeros(3)

    def arguments(self) -> tuple[Array, Array, Array, Rule]:
        """Those with which each compiled loop starts."""
        self._criterion.refuse_final_states(self.index)
        if (size := len(self.index.pairs)) > len(self._cells):
            self._cells = np.concatenate([self._cells, np.zeros((size, COLUMNS))])
        return self._cells, self._totals, self.index.firsts, self._rule

    def learn(self, pairs: Any, rewards: Any, states: Any) -> None:
        columns = np.asarray(pairs, np.int64), np.asarray(rewards, float), np.asarray(states, np.int64)
        loops.learn(*self.arguments(), *columns)

    def choose(self, state: int, uniform: float) -> int | None:
        """A pair to try next. None in a final state."""
        cells, _, firsts, rule = self.arguments()
        first, end = firsts[state], firsts[state + 1]
        return None if first == end else int(loops.choose(cells, rule, first, end, uniform))

    def result(self, moves: Any = None) -> QValues:
        """`moves` is the sparse matrix of each pair's chance of each next state, if that is known."""
        cells = self.arguments()[0][: len(self.index.pairs)]
        values, visited, clock = cells[:, VALUE], cells[:, VISITS] > 0, self._totals[TIME] ** 3
        if self._averaged and clock:
            averages = (cells[:, AREA] + values * (clock - cells[:, SINCE])) / (clock - cells[:, BORN])
            # A step near 1/n is an average already, and a second one would only add noise.
            values = values + np.clip(cells[:, HORIZON] - 0.5, 0, 1) * (averages - values)
        ranks = values.copy()
        if moves is not None and self._criterion.episodic and self.index.has_final:
            ranks[visited] = soonest_ending(self.index, values[visited], np.flatnonzero(visited), moves[visited])
        average = float(values[visited].mean()) if self._criterion.relative and visited.any() else None
        return QValues.of(self.index, values, cells[:, VISITS], average, self._criterion.warning(self.index), ranks)
