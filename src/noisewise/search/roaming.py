"""A box that follows the answer, within bounds that may be open."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisewise.arrays import Array
from noisewise.search.scout import scale_of
from noisewise.task.space import Integer, Real

EDGE = 0.05  # of the box's width: an answer this close to a side presses against it
WIDE, VAST = 1e4, 1e9  # times the size of x0
PRESSED_GROWTH, OTHER_GROWTH = 4.0, 1.5


def is_open(low: Array, high: Array, x0: Array, *, ruled: bool) -> Array:
    """Which inputs lack a bound. One such as 1e6 or 1e20 stands for none: a search of all that would miss what is near.

    A `ruled` search has no scout to find the region, and so takes all but the vastest bounds at their word.
    """
    shrunk, scale = high / VAST - low / VAST, scale_of(x0)  # the range itself may overflow
    return np.asarray((shrunk > scale) | ((shrunk > np.maximum(scale, 1) * (WIDE / VAST)) & (not ruled)))


def box(low: Array, high: Array, whole: Array) -> list[Real | Integer]:
    ends = zip(low.tolist(), high.tolist(), whole, strict=True)
    return [Integer(int(np.ceil(a)), int(np.floor(b))) if is_whole else Real(a, b) for a, b, is_whole in ends]


@dataclass(frozen=True, eq=False)
class RoamingBox:
    """`radius` around `centre` for an input with an open bound, and the bounds themselves for any other."""

    low: Array
    high: Array
    whole: Array  # which inputs are integers
    centre: Array
    radius: Array
    open: Array  # which inputs lack a bound
    matters: Array  # the open inputs that have an effect

    @property
    def inputs(self) -> list[Real | Integer]:
        return box(*self._sides, self.whole)

    def pressing(self, x: Array) -> Array:
        """Which inputs of `x` press against a side that is the box's own, and not the user's."""
        low, high = self._sides
        near = EDGE * (high - low)
        return np.asarray(self.matters & ((x < low + near) & (low > self.low) | (x > high - near) & (high < self.high)))

    def following(self, x: Array) -> RoamingBox:
        return replace(self, centre=x, radius=self.radius * np.where(self.pressing(x), PRESSED_GROWTH, OTHER_GROWTH))

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        low, high = np.maximum(self.centre - self.radius, self.low), np.minimum(self.centre + self.radius, self.high)
        return np.where(self.open, low, self.low), np.where(self.open, high, self.high)
