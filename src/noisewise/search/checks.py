"""Refusals that several methods share. All come before the first evaluation."""

import math
from numbers import Real

from noisewise.errors import UsageError
from noisewise.search.base import Task


def require_between(name: str, value: object, low: float, high: float = math.inf, *, closed: bool = False) -> None:
    """`value` is a finite number above `low`, or equal to it if `closed`, and at most `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and (low <= number if closed else low < number) and number <= high):
        limits = f"{'of at least' if closed else 'above'} {low}" + (f" and at most {high}" if high < math.inf else "")
        raise UsageError(f"`{name}` must be a number {limits}, not {value!r}.")


def require_ordered_inputs(method: str, task: Task) -> None:
    if task.space.categorical.any():
        raise UsageError(
            f"Method `{method}` needs inputs that have an order, and a Choice has none. "
            "Use `auto`, or `learning` for a process that runs while it learns."
        )


def require_few_inputs(method: str, task: Task, most: int) -> None:
    if task.space.dim > most:
        raise UsageError(
            f"Method `{method}` takes up to {most:,} inputs, and the space has {task.space.dim:,}. "
            "Use `spsa`, or `sp-digarsm` if the objective gives gradients."
        )
