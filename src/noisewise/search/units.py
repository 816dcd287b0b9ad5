"""Values in units of the run's own, so that their squares neither overflow nor vanish."""

import math

import numpy as np

from noisewise.search.base import Observation


class Units:
    """The origin is the first value, and the unit is the first difference or gradient that is not zero."""

    def __init__(self) -> None:
        self._origin = math.nan
        self._unit = 0.0

    @property
    def unit(self) -> float:
        return self._unit or 1.0

    def value_of(self, observation: Observation) -> float:
        """NaN for a failure. Every value before the unit is known is 0, whatever the unit turns out to be."""
        if observation.failed:
            return math.nan
        if math.isnan(self._origin):
            self._origin = observation.value
        difference = observation.value - self._origin
        if not self._unit:
            slope = 0.0 if observation.gradient is None else float(np.abs(observation.gradient).max())
            self._unit = max(abs(difference), slope)
        return min(max(difference / self.unit, -1e100), 1e100)
