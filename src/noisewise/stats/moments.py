"""Moments, kept up to date one value at a time."""

import math
from typing import Self

import numpy as np

from noisewise.arrays import Array


class Moments:
    """Welford's recursion, which keeps its precision when the values are large and close together."""

    __slots__ = ("count", "mean", "squares")

    def __init__(self) -> None:
        self.count = 0.0
        self.mean = 0.0
        self.squares = 0.0  # the sum of squared deviations from the mean

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    def discount(self, factor: float) -> None:
        """Multiply the weight of every value so far by `factor`."""
        self.count *= factor
        self.squares *= factor

    @property
    def variance(self) -> float:
        """The mean squared deviation: the divisor is the count."""
        return self.squares / self.count if self.count else 0.0


class SkewedMoments(Moments):
    """With the third moment too, by Pébay's (2008) extension of the recursion."""

    __slots__ = ("cubes",)

    def __init__(self) -> None:
        super().__init__()
        self.cubes = 0.0  # the sum of cubed deviations from the mean

    @classmethod
    def of(cls, values: Array) -> Self:
        moments = cls()
        if len(values):
            shifted = values - values[0]  # so that equal values have a spread of exactly 0
            mean = float(shifted.sum()) / len(values)
            shifted -= mean
            moments.count, moments.mean = len(values), float(values[0]) + mean
            with np.errstate(over="ignore", invalid="ignore"):
                moments.squares, moments.cubes = float(shifted @ shifted), float(shifted * shifted @ shifted)
        return moments

    def add(self, value: float) -> None:
        self.count = count = self.count + 1
        share = (value - self.mean) / count
        square = share * share * count * (count - 1)
        self.mean += share
        self.cubes += share * (square * (count - 2) - 3 * self.squares)
        self.squares += square

    @property
    def skew(self) -> float:
        skew = self.cubes / self.squares / math.sqrt(self.variance) if self.variance else 0.0
        return skew if math.isfinite(skew) else 0.0  # cubes overflow long before the values do
