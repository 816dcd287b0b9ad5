"""Continuous states never recur, so an outcome is replaced by a known state that is very close to it.

Close means in the same cell of a grid, which is fine beside the scatter of one step's outcomes, and within the scatter
of the move itself. So the replacement is like a little more of the noise that the move has anyway.
"""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from noisewise.planning.tree import NONE

_PROBES = 32  # the outcomes of one move that show whether they are continuous, and how far they scatter
_MAX_COORDINATES = 6  # in more, no two states would share a cell
_MAX_MOVES = 500_000  # whose scatter is remembered


def _split(state: Any, floats: list[float]) -> Hashable:
    """Append the floats inside a state to `floats`, and return the rest of it."""
    if isinstance(state, float | np.floating) and math.isfinite(state):
        floats.append(float(state))
        return float
    if isinstance(state, tuple):
        return type(state), *[_split(part, floats) for part in state]
    if hasattr(type(state), "__dataclass_fields__"):
        fields = [field.name for field in dataclasses.fields(state) if field.compare]
        return type(state), *[_split(getattr(state, name), floats) for name in fields]
    return state  # type: ignore[no-any-return]


def floats_in(state: Any) -> list[float]:
    floats: list[float] = []
    _split(state, floats)
    return floats


class Neighbours:
    def __init__(self) -> None:
        self._scatter: dict[int, list[float]] = {}  # of each coordinate, by the number of them
        self._unexplained = 0  # new states with floats, none of which has proved continuous
        self._next_probe, self._rollouts = 1, 0.0
        self._cells: dict[Hashable, tuple[int, list[float]]] = {}  # the node in each, and its coordinates
        self._moves: dict[tuple[int, int], tuple[list[float], list[float]]] = {}  # the least and most of the outcomes
        self._vacancy: tuple[Hashable, list[float]] | None = None

    def expect(self, rollouts: float) -> None:
        """More rollouts get a finer grid."""
        if rollouts > 8 * self._rollouts:
            self._rollouts = rollouts
            self._cells.clear()

    def find(self, state: Any, kind: Hashable, move: tuple[int, int], again: Callable[[int], list[Any]]) -> int:
        """The node that stands for a new outcome of a move with chance, or NONE.

        Only states of one `kind` stand for each other. `again` gives more outcomes of the move.
        """
        point: list[float] = []
        rest, self._vacancy = _split(state, point), None
        if not 0 < len(point) <= _MAX_COORDINATES or not (scatter := self._scatter_of(len(point), again)):
            return NONE
        fineness = self._rollouts ** (-1 / (3 + sum(map(bool, scatter))))
        cell = rest, kind, *[x // (wide * fineness) if wide else x for x, wide in zip(point, scatter, strict=True)]
        if len(self._moves) == _MAX_MOVES:
            self._moves.clear()
        seen = self._moves.get(move)
        if seen and len(seen[0]) == len(point):
            seen = list(map(min, seen[0], point)), list(map(max, seen[1], point))
        else:
            seen = None
        self._moves[move] = seen or (point, point)
        if cell not in self._cells:
            self._vacancy = cell, point
            return NONE
        node, place = self._cells[cell]
        if seen and any(abs(x - y) > high - low for x, y, low, high in zip(point, place, *seen, strict=True)):
            return NONE
        return node

    def settle(self, node: int) -> None:
        """The state that `find` last had no node for has got this one."""
        if self._vacancy and node != NONE:
            self._cells[self._vacancy[0]] = node, self._vacancy[1]
        self._vacancy = None

    def renumber(self, numbers: list[int]) -> None:
        kept = ((cell, numbers[node], point) for cell, (node, point) in self._cells.items())
        self._cells = {cell: (node, point) for cell, node, point in kept if node != NONE}
        self._moves.clear()

    def _scatter_of(self, length: int, again: Callable[[int], list[Any]]) -> list[float] | None:
        if length in self._scatter:
            return self._scatter[length]
        self._unexplained += 1
        if self._unexplained < self._next_probe:
            return None
        self._next_probe *= 6  # a model may prove continuous later
        points = [point for state in again(_PROBES) if len(point := floats_in(state)) == length]
        if not points:
            return None
        columns = np.array(points).T
        # Half of the draws of a few dozen values would be repeats.
        continuous = [np.sum(np.unique(x, return_counts=True)[1] == 1) >= _PROBES // 2 for x in columns]
        if not any(continuous):
            return None
        quartiles = np.percentile(columns, [12.5, 87.5], axis=1)
        self._scatter[length] = (continuous * (quartiles[1] - quartiles[0]) / 2).tolist()
        return self._scatter[length]
