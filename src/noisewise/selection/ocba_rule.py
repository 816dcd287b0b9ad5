"""The optimal computing budget allocation (Li's thesis, equations 3.5 to 3.8)."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

_SMALLEST_GAP = 1e-6  # as a share of the largest standard deviation, so that the rule has no units


def ocba_shortfalls(
    means: Sequence[float], variances: Sequence[float], counts: Sequence[float], extra: int = 1
) -> list[float]:
    """How far each option's count falls short of its share, once `extra` more samples are spent. Lower means are
    better. The option with the largest shortfall is the "most starving" one of 3.8.

    An option with no variance gets no share, so add a prior variance first. If none has any, the shares are equal.
    """
    shortfalls = [0.0] * len(means)
    fill_shortfalls(shortfalls, means, variances, counts, extra)
    return shortfalls


def fill_shortfalls(shares: Any, means: Any, variances: Any, counts: Any, extra: int) -> None:
    """`ocba_shortfalls`, written into `shares`. It takes lists or arrays, and the tree search compiles it."""
    options = range(len(shares))
    best, largest, samples = 0, 0.0, float(extra)
    for option in options:
        if means[option] < means[best]:
            best = option
        if variances[option] > largest:
            largest = variances[option]
        samples += counts[option]
    floor = _SMALLEST_GAP**2 * (largest if largest else 1.0)
    total = balance = 0.0
    for option in options:
        if option != best:
            gap = means[option] - means[best]
            squared_gap = gap * gap if gap * gap > floor else floor
            share = shares[option] = variances[option] / squared_gap  # 3.5
            total += share
            balance += share / squared_gap
    shares[best] = sqrt(variances[best] * balance)  # 3.6
    total += shares[best]
    if not total:  # no rival varies, so only the best can be in doubt
        for option in options:
            shares[option] = 1.0 if option == best or not variances[best] else 0.0
            total += shares[option]
    for option in options:
        shares[option] = shares[option] * (samples / total) - counts[option]  # 3.7
