"""The interval for one setting's mean, from its fresh runs and from what other runs show of the noise."""

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.stats.dependence import variance_inflation
from noisewise.stats.intervals import Estimate, mean_interval
from noisewise.stats.moments import SkewedMoments
from noisewise.stats.surroundings import Noise

HINT, PLAIN = 1.0, 2.5  # standard errors of the residuals' skew: where it starts to count, and where it counts in full
REACH = 2.6  # standard errors, by the residuals, that an interval reaches at least towards their tail
ENOUGH = 30  # residuals of other runs, from which on they show a tail better than a guess at its form does
WIDE = 0.5  # the standard deviation of the logarithms, past which positive values are taken to be log-normal
LONGEST = 4.0  # times, by which that guess may lengthen an arm


def informed_interval(fresh: Array, earlier: Array, noise: Noise, *, one_sign: bool = False) -> Estimate:
    """The mean of the `fresh` values, and its 95% interval.

    The setting's `earlier` values had a part in choosing it, so they lend only their scatter. `one_sign` says that all
    values of the run lie on one side of zero, as times and costs do.
    """
    n, own, mean = len(fresh), np.concatenate([fresh, earlier]), mean_interval(fresh).value
    centre, (low, high) = mean_interval(own)
    arms = np.array([centre - low, high - centre]) * math.sqrt(len(own) / n)

    arms = np.maximum(arms, tail_arms(noise, n))
    if one_sign and len(noise.residuals) < len(own) + ENOUGH:
        outward = int(mean > 0)
        arms[outward] *= max(_log_normal_arm(np.abs(fresh)) / (arms[outward] or math.inf), 1.0)

    below, above = (arms * math.sqrt(variance_inflation(noise.correlation, n))).tolist()
    return Estimate(mean, (mean - below, mean + above))


def tail_arms(noise: Noise, n: int) -> Array:
    """How far below and above a mean of `n` values its interval must reach, for a long tail that the noise shows.

    Fresh runs that miss such a tail have a low mean and a low variance. The residuals' variance includes the tail.
    """
    unit = float(np.abs(noise.residuals).max(initial=0)) or 1.0  # so that cubes neither overflow nor vanish
    shown = SkewedMoments.of(noise.residuals / unit)
    evidence = shown.skew * math.sqrt(shown.count / 6 + 1) * np.array([-1, 1])
    return np.asarray(REACH * unit * math.sqrt(shown.variance / n) * np.clip((evidence - HINT) / (PLAIN - HINT), 0, 1))


def _log_normal_arm(values: Array) -> float:
    """How far above their mean Cox's interval for a log-normal mean ends, if they vary widely. Otherwise 0."""
    n, mean = len(values), float(values.mean())
    logs = np.log(values / mean)
    if (variance := float(logs.var(ddof=1))) <= WIDE**2:
        return 0.0
    top = float(logs.mean()) + variance / 2 + 2 * math.sqrt(variance / n + variance**2 / 2 / (n - 1))
    return min(mean * math.expm1(min(top, 100)), LONGEST * (mean_interval(values).ci[1] - mean))
