"""The optimal computing budget allocation (Li's thesis, equations 3.5 to 3.8)."""

from collections.abc import Sequence
from math import sqrt

_SMALLEST_GAP = 1e-6  # as a share of the largest standard deviation, so that the rule has no units


def ocba_shortfalls(
    means: Sequence[float], variances: Sequence[float], counts: Sequence[float], extra: int = 1
) -> list[float]:
    """How far each option's count falls short of its share, once `extra` more samples are spent. Lower means are
    better. The option with the largest shortfall is the "most starving" one of 3.8.

    An option with no variance gets no share, so add a prior variance first. If none has any, the shares are equal.
    Plain lists are quicker than arrays at the sizes of a tree's node.
    """
    lowest = min(means)
    best = means.index(lowest)
    floor = _SMALLEST_GAP**2 * (max(variances) or 1.0)
    shares, balance = list(variances), 0.0
    shares[best] = 0.0
    for option, mean in enumerate(means):
        gap = mean - lowest
        squared_gap = gap * gap
        if squared_gap < floor:
            squared_gap = floor
        share = shares[option] = shares[option] / squared_gap  # 3.5
        balance += share / squared_gap
    shares[best] = sqrt(variances[best] * balance)  # 3.6
    if not any(shares):  # no rival varies, so only the best can be in doubt
        shares = list(variances) if variances[best] else [1.0] * len(shares)
    scale = (sum(counts) + extra) / sum(shares)  # 3.7
    return [share * scale - counts[option] for option, share in enumerate(shares)]
