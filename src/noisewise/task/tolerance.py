"""A difference that does not matter."""

from __future__ import annotations

from typing import Any, NamedTuple

from noisewise.errors import UsageError, number_between


class Tolerance(NamedTuple):
    """In the outcome's units or, if `relative`, as a share of its mean."""

    size: float
    relative: bool = False

    @classmethod
    def of(cls, given: Any, name: str = "tolerance", *, zero: bool = False) -> Tolerance:
        """From a number, or from text such as "0.5" or "2%"."""
        if isinstance(given, Tolerance):
            return given
        relative = isinstance(given, str) and given.strip().endswith("%")
        try:
            size = float(given.strip().removesuffix("%")) if isinstance(given, str) else given
        except ValueError:
            raise UsageError(f"`{name}` must be a percentage like 2% or a number like 0.5, not {given!r}.") from None
        return cls(number_between(name, size, 0, at_low=zero) / (100 if relative else 1), relative)

    def at(self, mean: float) -> float:
        return self.size * abs(mean) if self.relative else self.size

    def __str__(self) -> str:
        return f"{100 * self.size:.12g}%" if self.relative else f"{self.size:.12g}"
