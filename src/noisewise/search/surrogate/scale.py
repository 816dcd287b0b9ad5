"""The scale on which a model sees the values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from noisewise.arrays import Array


@dataclass(frozen=True)
class Scale:
    """Linear up to the `knee`, and logarithmic beyond, so that terrible settings do not drown out the good ones.

    `bend` is how far past the knee the slope has halved, in units. The model fits it.
    """

    centre: float
    unit: float
    knee: float

    @classmethod
    def of(cls, values: Array, knee: float) -> Scale:
        centre = float(np.median(values))
        gaps = np.abs(values - centre)
        unit = 1.5 * float(np.quantile(gaps[gaps > 0], 0.75)) if gaps.any() else 1.0
        return cls(centre, unit, max(knee, centre))

    def covering(self, values: Array) -> Scale:
        """With a unit large enough for the values' whole spread below the knee, rare ones included."""
        spread = float(np.std((np.minimum(values, self.knee) - self.centre) / self.unit))
        return replace(self, unit=self.unit * max(spread, 1.0))

    def overshoot(self, values: Array, bend: float) -> Array:
        return np.asarray(np.maximum(values - self.knee, 0) / (self.unit * bend))

    def to_model(self, values: Array, bend: float) -> Array:
        linear = (np.minimum(values, self.knee) - self.centre) / self.unit
        return np.asarray(linear + bend * np.log1p(self.overshoot(values, bend)))

    def to_value(self, modelled: Array, bend: float) -> Array:
        knee = (self.knee - self.centre) / self.unit
        plain = np.minimum(modelled, knee) + bend * np.expm1(np.clip((modelled - knee) / bend, 0, 100))
        return np.asarray(self.centre + self.unit * plain)
