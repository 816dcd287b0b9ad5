"""Confidence sequences: intervals for a normal mean of unknown variance that hold at every sample size at once.

They come from the t-test's likelihood ratio, averaged over a normal prior on mean / sd with precision c² (Wang and
Ramdas, "Anytime-valid t-tests and confidence sequences for Gaussian means with unknown variance"). With
u = (error of the mean)² / variance and κ = c² / (n + c²), that average is

    G = √κ · ((1 + u) / (1 + κu))^(n/2).

G is a martingale at the true mean, so by Ville's inequality it ever reaches 1/α with probability at most α.
Every variance here has the divisor n.
"""

import math
from functools import lru_cache

from scipy import special

from noisewise.arrays import Array
from noisewise.stats.intervals import UNBOUNDED, Estimate
from noisewise.stats.moments import Moments


def two_sided_radius(n: int, risk: float, precision: float = 1.0) -> float:
    """The half-width after `n` values, in standard deviations. It is infinite for the first few."""
    if n < 2:
        return math.inf
    kappa = precision / (n + precision)
    growth = math.expm1(-(2 * math.log(risk) + math.log(kappa)) / n)  # G = 1/α, solved for u below
    room = 1 - kappa * (1 + growth)
    return math.sqrt(growth / room) if room > 0 else math.inf


@lru_cache(maxsize=4096)
def one_sided_radius(n: int, risk: float, precision: float = 1.0) -> float:
    """The same for a bound on one side.

    Half of the prior gives the martingale 2·G·F, where F is a Student probability that rises with the error. Taking F
    at a radius that is too short therefore errs on the safe side.
    """
    short = two_sided_radius(n, min(2 * risk, 1.0), precision)
    if math.isinf(short):
        return short
    kappa, u = precision / (n + precision), short**2
    student = float(special.stdtr(n, math.sqrt(n * (1 - kappa) * u / (1 + kappa * u))))
    return two_sided_radius(n, min(2 * risk * student, 1.0), precision)


def mean_sequence(moments: Moments, risk: float) -> Estimate:
    """The mean, and an interval that holds whatever rule chose the number of values."""
    radius = two_sided_radius(int(moments.count), risk)
    if math.isinf(radius):
        return Estimate(moments.mean, UNBOUNDED)
    margin = radius * math.sqrt(moments.variance)
    return Estimate(moments.mean, (moments.mean - margin, moments.mean + margin))


def ratio_sequence(top: Array, bottom: Array, radius: float) -> Estimate:
    """The ratio of two positive means from paired values, by Fieller's method: every r for which the mean of
    `top - r * bottom` is within `radius` standard deviations of 0."""
    ratio = float(top.mean() / bottom.mean())
    if math.isinf(radius):
        return Estimate(ratio, UNBOUNDED)
    # In terms of the step s from `ratio`: s² ≤ radius² · var(residual - s · unit).
    unit, residual = bottom / bottom.mean() - 1, (top - ratio * bottom) / bottom.mean()
    a = 1 - radius**2 * float((unit**2).mean())
    b = radius**2 * float((unit * residual).mean())
    c = radius**2 * float((residual**2).mean())
    if a <= 0:
        return Estimate(ratio, UNBOUNDED)
    root = math.sqrt(b * b + a * c)
    return Estimate(ratio, (ratio - (b + root) / a, ratio - (b - root) / a))
