"""What `plan` gives back, and how it reads."""

import html
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from noisewise.planning.model import Interval
from noisewise.planning.tree import Record, Records, Tree, span, variance_at
from noisewise.result import Status, to_plain

_ROWS_SHOWN = 20
_ROWS_MADE = 1000
_CAUTION = 2  # standard errors


@dataclass(frozen=True)
class MoveRow:
    """One legal move. `value` is for the player who moves, and is NaN if the move was never tried.

    `uncertainty` is the standard deviation of the move's samples over the root of its `visits`. It is 0 for a value
    that is exact, and infinite after a single sample or if all returns were alike. It leaves out the bias from
    imperfect play further down, so no multiple of it is a confidence interval.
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
        return {key: to_plain(value) for key, value in asdict(replace(self, table=tuple(self.table))).items()}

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


class _LongTable(Sequence[MoveRow]):
    """Makes each row when it is read, or a timed move would wait for them all."""

    def __init__(self, actions: Sequence[Any], columns: list[Records]) -> None:
        self._actions, self._columns = actions, columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[place] for place in range(len(self))[index])
        move, visits, value, uncertainty = [column.item(index) for column in self._columns]
        return MoveRow(self._actions[move], visits, value if visits else math.nan, uncertainty)  # one NaN equals itself

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return repr(tuple(self))


def tabulate(tree: Tree, actions: Sequence[Any]) -> Sequence[MoveRow]:
    """The root's moves, best first, and among equals the surest first. Of an interval, only those that were tried."""
    facts = tree.facts[0]
    root = tree.nodes[facts.root]
    edges = tree.edges[span(root)]
    edges = edges[edges["count"] > 0]
    counts, exact = edges["count"], edges["floor"] == edges["ceiling"]
    errors = np.where(counts > 1, np.sqrt(edges["squares"] / np.maximum(counts - 1, 1) / counts), math.inf)
    errors = np.where(
        errors > 0, errors, (math.sqrt(facts.variance) or math.inf) / counts
    )  # equal samples prove nothing
    keys = [edges["q"], exact, counts]
    if facts.shares or (root.drawn and not facts.estimates):
        keys = _cautious_keys(facts, root, edges)
    order = np.lexsort(keys[::-1])[::-1]
    columns = edges["move"], counts, edges["q"] + 0.0, np.where(exact, 0.0, errors)  # the sum turns −0 into 0
    untried = np.full(len(actions), not isinstance(actions, Interval))
    untried[edges["move"]] = False
    rests = np.broadcast_arrays(np.flatnonzero(untried), 0, 0.0, math.inf)
    table = _LongTable(actions, [np.append(tried[order], rest) for tried, rest in zip(columns, rests, strict=True)])
    return table if len(table) > _ROWS_MADE else tuple(table)


def _cautious_keys(facts: Record, root: Record, edges: Records) -> list[Records]:
    """Where most moves have a few visits, the best mean among so many is mostly luck."""
    worst, best = sorted((root.sign * facts.lowest, root.sign * facts.highest))
    counts, values, floors = edges["count"], edges["q"], edges["floor"]
    noise = variance_at(facts, root) if facts.shares else edges["squares"].sum() / max((counts - 1).sum(), 1)
    cautious = np.clip(values - _CAUTION * np.sqrt(noise / counts), np.maximum(floors, worst), values)
    return [cautious, floors >= best, edges["ceiling"] > worst, values, counts]  # a sure win first, a sure loss last
