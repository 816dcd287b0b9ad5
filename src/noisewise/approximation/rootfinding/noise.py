"""Room in a root's interval for noise that is skewed, drifts or remembers the last call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.stats import dependence, doubts
from noisewise.stats.moments import SkewedMoments
from noisewise.stats.tails import tails_shown, with_tails


class Allowance(NamedTuple):
    stretches: tuple[float, float] = (1.0, 1.0)  # of the doubt that g is lower than it seemed, and that it is higher
    drift: float = 0.0  # in the units of g
    warnings: tuple[str, ...] = ()

    def widened(self, arms: Array, direction: int, error: float) -> Array:
        """The arms below and above a root. `error` is the standard error in g, of which an arm makes about two."""
        # If a rising g is higher than it seemed, its root is lower.
        return np.asarray(arms * (np.array(self.stretches[::-direction]) + self.drift / (2 * error)))


def allowance_for(residuals: Array) -> Allowance:
    """From the residuals in the order of the calls."""
    count = len(residuals)
    if count < dependence.LEAST_RUNS or not (sd := float(residuals.std())) > 0:
        return Allowance()
    warnings = []
    moments = SkewedMoments()
    for residual in (residuals / sd).tolist():
        moments.add(residual)
    if rise := dependence.trend(residuals):
        warnings.append(doubts.drifted(rise, "The root moved with it, and the interval allows for that."))
    inflation = dependence.variance_inflation(dependence.lag_correlation(residuals), count)
    if inflation > 1 + 8 / math.sqrt(count):
        warnings.append("Calls in a row have similar noise, so they are less evidence. The interval allows for that.")
    radius = 2 * math.sqrt(inflation / count)
    below, above = with_tails(0.0, 1.0, radius, tails_shown(moments, count))
    unit = 2 / math.sqrt(count)
    return Allowance((-below / unit, above / unit), abs(rise) / 2, tuple(warnings))
