"""What every root search is: a generator that yields batches of points and is sent the values of g at them."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from noisewise.arrays import Array
from noisewise.result import format_estimate, format_setting, html_rows, text_rows

FARTHEST = 1e13  # how far a search goes, as a multiple of its first probe
CONTRADICTORY = (
    "The equations cannot all hold at once. The answer and its interval are for the best compromise, in which an "
    "equation counts less the noisier it is."
)

T = TypeVar("T")


class Batch(NamedTuple):
    points: Array  # (n, d)
    paired: bool = False  # rows 2i and 2i + 1 should share their random numbers


Asking: TypeAlias = Generator[Batch, Array, T]  # is sent (n, equations) values, with a row of NaN for a failure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RootEstimate:
    """The root `x`, shape (d,), and a 95% interval `ci` for each of its coordinates, shape (d, 2).

    If `found` is False, `message` says why, `x` is where the search ended, and `ci` is unbounded. `warnings` has a
    sentence for each reason to doubt a root, and is empty when there is none.
    """

    x: Array
    ci: Array
    found: bool
    message: str
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def missing(cls, x: Array, message: str) -> RootEstimate:
        return cls(x=x.copy(), ci=np.tile([-np.inf, np.inf], (len(x), 1)), found=False, message=message)

    def _rows(self, names: Sequence[str] = ()) -> list[tuple[str, str]]:
        if self.found:
            labels = names or [f"x[{i}]" for i in range(len(self.x))]
            rows = [(label, _format(x, *ci)) for label, x, ci in zip(labels, self.x, self.ci, strict=True)]
        else:
            rows = [("root", "not found"), ("ended at", format_setting(self.x))]
        return [*rows, ("note", self.message), *(("warning", warning) for warning in self.warnings)]

    def __repr__(self) -> str:
        return text_rows(self._rows())

    def _repr_html_(self) -> str:
        return html_rows(self._rows())


def _format(x: float, low: float, high: float) -> str:
    if x.is_integer() and low.is_integer() and high.is_integer():
        return f"{x:.0f} (95% interval {low:.0f} to {high:.0f})"
    return format_estimate(x, (low, high))


class RootSearch(Protocol):
    def batches(self) -> Asking[None]:
        """It may go on past the budget, and ends if there is no use in going on."""

    def estimate(self) -> RootEstimate:
        """It may be called between any two batches, and changes nothing."""


def past_bounds(blocked: Array, step: Array) -> str:
    sides = (f"{'above' if step[i] > 0 else 'below'} the bounds of x[{i}]" for i in np.flatnonzero(blocked))
    return " and ".join(sides)


def sample(x: Array, count: int) -> Asking[Array]:
    """The values of `count` calls at `x`, less those that failed."""
    values = yield Batch(np.tile(x, (count, 1)))
    return np.asarray(values[~np.isnan(values[:, 0])])


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """The mean of two or more rows, and its standard error, which is exactly 0 if they are equal."""
    shifted = values - values[0]
    count = len(values)
    mean = shifted.sum(axis=0) / count
    shifted -= mean
    return values[0] + mean, np.sqrt((shifted * shifted).sum(axis=0) / (count * (count - 1)))
