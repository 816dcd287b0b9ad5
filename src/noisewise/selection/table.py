"""Each option's interval, and which options the data rule out, whatever method gathered them."""

import math

from scipy import special

from noisewise.selection.duels import PairedDuels, unproven
from noisewise.selection.samples import Samples
from noisewise.selection.shapes import Shapes
from noisewise.stats.dependence import lag_correlation, variance_inflation
from noisewise.stats.intervals import UNBOUNDED, Estimate, two_valued_interval
from noisewise.stats.sequences import two_sided_radius
from noisewise.stats.tails import with_tails

RISK = 0.05
TAIL_SHARE = 0.25  # of a race's, which must stop by itself just when a sample flatters


def estimates(samples: Samples, one: float = 1.0) -> list[Estimate]:
    """Intervals that hold for all options and all counts at once, and so for whichever option is picked.

    If every loss is 0 or `one` they are exact, and do not collapse for an option that has shown only one of the two.
    """
    risk = RISK / samples.size
    binary = all(_is_binary(samples, option, one) for option in range(samples.size))
    shapes, found = Shapes(samples), []
    for option, moments in enumerate(samples.moments):
        if not moments.count:
            found.append(Estimate(math.nan, UNBOUNDED))
            continue
        losses = samples.values(option)
        if binary:
            # Under a uniform prior, 1 / ((n + 1) · the count's probability) is a martingale, and a tail is larger.
            found.append(two_valued_interval(losses, min(0, one), max(0, one), 1 - 2 * risk / (moments.count + 1)))
        else:
            tails = shapes.tails(option).times(TAIL_SHARE).covering(shapes.steps(moments.variance, moments.count))
            stretch = math.sqrt(variance_inflation(lag_correlation(losses), len(losses)))
            radius = stretch * two_sided_radius(len(losses), risk)
            found.append(Estimate(moments.mean, with_tails(moments.mean, math.sqrt(moments.variance), radius, tails)))
    return found


def _is_binary(samples: Samples, option: int, one: float) -> bool:
    losses = samples.values(option)
    return bool(((losses == 0) | (losses == one)).all())


def shown_worse(samples: Samples, found: list[Estimate], pick: int) -> set[int]:
    """The options that are worse than the pick, with 95% confidence that the best is not among them."""
    rivals = [option for option in samples.alive() if option != pick]
    if samples.paired:
        duel = PairedDuels(samples, RISK / max(samples.size - 1, 1))
        return {rival for rival in rivals if duel(pick, rival).high < 0}
    if unproven(samples, pick):
        return set()
    return {rival for rival in rivals if found[rival].ci[0] > found[pick].ci[1] and not unproven(samples, rival)}


def ties(samples: Samples, pick: int, rivals: list[int]) -> list[int]:
    """The rivals that are no further from the pick than chance explains.

    A race leaves a rival once it cannot be much better, which is often before it is ruled out. One that is plainly
    behind is not a tie, so this asks less than a guarantee does: a normal test on all the data.
    """
    limit = -float(special.ndtri(RISK / max(samples.size - 1, 1) / 2))

    def is_tie(rival: int) -> bool:
        if samples.paired:
            gaps = samples.differences(rival, pick)
            return not len(gaps) or bool(gaps.mean() <= limit * gaps.std() / math.sqrt(len(gaps)))
        ours, theirs = samples.moments[pick], samples.moments[rival]
        return theirs.mean - ours.mean <= limit * math.sqrt(ours.variance / ours.count + theirs.variance / theirs.count)

    return list(filter(is_tie, rivals))
