"""A scale on which a threshold that is very near one bound has room."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class LogScale(NamedTuple):
    """The logarithm of the distance from the `bound`, which is straight within a `unit` of it."""

    bound: float
    unit: float

    def place(self, x: Any) -> Any:
        return np.arcsinh((np.asarray(x) - self.bound) / self.unit)

    def x(self, place: Any) -> Any:
        return self.bound + self.unit * np.sinh(place)
