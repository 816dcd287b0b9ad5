"""How many times one option's mean is another's."""

import math

from noisewise.arrays import Array
from noisewise.selection.duels import unproven
from noisewise.selection.samples import Samples
from noisewise.stats.intervals import UNBOUNDED, Estimate
from noisewise.stats.moments import SkewedMoments
from noisewise.stats.sequences import one_sided_radius
from noisewise.stats.tails import Tails, tails_shown


def ratio_of_means(samples: Samples, top: int, bottom: int, risk: float) -> Estimate:
    """For paired, positive losses. Each end is wrong, at any look, with probability at most `risk`."""
    ours, theirs = samples.pairs(top, bottom)
    if not len(ours) or theirs.mean() <= 0 or unproven(samples, top) or unproven(samples, bottom):
        return Estimate(math.nan, UNBOUNDED)
    residuals = ours / theirs.mean() - ours.mean() * theirs / theirs.mean() ** 2
    return fieller(ours, theirs, one_sided_radius(len(ours), risk), tails_shown(SkewedMoments.of(residuals)))


def fieller(top: Array, bottom: Array, radius: float, tails: Tails) -> Estimate:
    """Every r for which the mean of `top - r * bottom` is within `radius` standard deviations of 0. The `tails` are in
    the units of the ratio."""
    ratio = float(top.mean() / bottom.mean())
    if math.isinf(radius):
        return Estimate(ratio, UNBOUNDED)
    # In terms of the step s from `ratio`: s² ≤ radius² · (var(residual - s · unit) + tail · |s|).
    unit, residual = bottom / bottom.mean() - 1, (top - ratio * bottom) / bottom.mean()
    a = 1 - radius**2 * float((unit**2).mean())
    b = radius**2 * float((unit * residual).mean())
    c = radius**2 * float((residual**2).mean())
    if a <= 0:
        return Estimate(ratio, UNBOUNDED)
    below, above = (
        (pull + math.sqrt(pull**2 + a * c)) / a
        for pull in (radius**2 * tails.below / 2 + b, radius**2 * tails.above / 2 - b)
    )
    return Estimate(ratio, (ratio - below, ratio + above))
