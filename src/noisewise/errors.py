"""The errors that noisewise raises on purpose, and the argument checks that every verb shares."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, SupportsInt, cast


class NoisewiseError(Exception):
    """The base of every error that noisewise raises on purpose."""


class UsageError(NoisewiseError, ValueError):
    """An argument is wrong. The message names it and the fix."""


class EvaluationError(NoisewiseError, RuntimeError):
    """The objective gave nothing to work with. `trials` holds what was tried."""

    def __init__(self, message: str, trials: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.trials = trials


class TrialError(NoisewiseError):
    """One evaluation failed, for a reason that the message gives in full."""


def whole_number(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """`value` as an int. Floats such as 1e4 pass, as long as they are whole."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0 or value < least:
        raise UsageError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    number = int(cast(SupportsInt, value))
    if most is not None and number > most:
        raise UsageError(f"`{name}` is {number:,}, and the limit is {most:,}. Use a smaller value.")
    return number
