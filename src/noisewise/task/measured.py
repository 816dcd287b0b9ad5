"""A value that knows how precise it is."""

from dataclasses import dataclass

from noisewise.errors import number_between


@dataclass(frozen=True)
class Measured:
    """A value with its standard error. Return it from an objective, or give it to `tell` or `add`.

    The search and the interval then trust a precise value more than a rough one.
    """

    value: float
    error: float

    def __post_init__(self) -> None:
        if self.value == self.value and self.value is not None:  # a failure needs no error
            object.__setattr__(self, "error", number_between("error", self.error, 0, at_low=True))

    def __float__(self) -> float:
        return float(self.value)
