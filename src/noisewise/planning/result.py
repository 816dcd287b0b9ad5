"""What `plan` gives back, and how it reads."""

import html
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from noisewise.planning.tree import Node
from noisewise.result import Status, to_plain

_ROWS_SHOWN = 20


@dataclass(frozen=True)
class MoveRow:
    """One legal move. `value` is for the player who moves, and is NaN if the move was never tried.

    `uncertainty` is the standard deviation of the move's samples over the root of its `visits`. It is 0 for a value
    that is exact, and infinite after a single sample. It leaves out the bias from imperfect play further down, so no
    multiple of it is a confidence interval.
    """

    action: Any
    visits: int
    value: float
    uncertainty: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Move:
    """The recommended `action`, its estimated `value`, and a `table` of all legal moves, best first.

    `rollouts` counts those of this call. The visits in the table include any that a planner made earlier.
    """

    action: Any
    value: float
    table: Sequence[MoveRow]
    rollouts: int
    status: Status
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """Ready for strict JSON: a number that is not finite is None."""
        return {key: to_plain(value) for key, value in asdict(self).items()}

    def _headline(self) -> str:
        note = ", interrupted" if self.status is Status.INTERRUPTED else ""
        if untried := sum(not row.visits for row in self.table):
            note += f", too few to try {untried:,} of the moves"
        if len(self.table) > _ROWS_SHOWN:
            note += f"; the best {_ROWS_SHOWN} of {len(self.table):,} moves follow"
        return f"best move: {self.action} ({self.rollouts:,} rollouts{note})"

    def _cells(self) -> list[tuple[str, ...]]:
        rows = self.table[:_ROWS_SHOWN]
        cells = [(str(row.action), f"{row.visits:,}", f"{row.value:.5g}", f"{row.uncertainty:.2g}") for row in rows]
        return [("move", "visits", "value", "uncertainty"), *cells]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join([self._headline(), *("  ".join(map(str.rjust, row, widths)) for row in cells)])

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in self._cells())
        return f"<p>{html.escape(self._headline())}</p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def tabulate(root: Node) -> tuple[MoveRow, ...]:
    """The moves by value, and among equals the surest first."""
    rows = []
    for move, (action, count) in enumerate(zip(root.actions, root.counts, strict=True)):
        error = math.sqrt(root.squares[move] / (count - 1) / count) if count > 1 else math.inf
        value = root.q[move] + 0.0 if count else math.nan  # the sum turns −0 into 0
        rows.append(MoveRow(action, count, value, 0.0 if root.exact_moves[move] else error))
    order = sorted(range(len(rows)), key=lambda move: _merit(root, move), reverse=True)
    return tuple(rows[move] for move in order)


def _merit(root: Node, move: int) -> tuple[float, bool, int]:
    return root.q[move] if root.counts[move] else -math.inf, root.exact_moves[move], root.counts[move]
