"""Numbers with the digits that their uncertainty supports."""

import math

ROUNDING = 1e-12  # a difference of this share of a number is the arithmetic's, and not noise
CANCELLED = 1e-6  # the same for an interval around a difference


def style_for(width: float, size: float, digits: int = 2) -> str:
    """The format for numbers up to `size`, whose last place is that of the `digits`-th digit of `width`."""
    if not math.isfinite(width):
        return ".6g"
    if width <= ROUNDING * size:
        return ".10g"
    last, first = math.floor(math.log10(width)) + 1 - digits, math.floor(math.log10(max(size, width)))
    return f"z.{max(-last, 0)}f" if -6 < first < 12 else f"z.{max(first - last, 0)}e"


def format_number(value: float, scale: float) -> str:
    """`value` to two digits of `scale`: an interval's width, say, or an axis's. So 1.25e-14 beside 1 reads as 0.0."""
    return f"{value:{style_for(scale, abs(value))}}"


def format_estimate(value: float, ci: tuple[float, float], *, rough: bool = False) -> str:
    """An estimate and its interval, with the digits that the interval's width supports.

    A `rough` interval is a model's, for which no confidence is claimed.
    """
    width, size = ci[1] - ci[0], max(map(abs, ci))
    if not math.isfinite(width):
        return f"{value:.6g} (too few runs for an interval)"
    if width <= ROUNDING * size:
        return f"{value:.10g} (no noise seen)"
    # A long tail on one side must not take the digits of the other.
    shorter = min(value - ci[0], ci[1] - value)
    style = style_for(2 * shorter if width / 100 < shorter < width / 5 else width, size)
    return f"{value:{style}} ({'roughly' if rough else '95% interval'} {ci[0]:{style}} to {ci[1]:{style}})"


def format_difference(value: float, ci: tuple[float, float]) -> str:
    """The same for a difference. Where shared noise cancels, its last digits are those of the arithmetic."""
    if ci[1] - ci[0] <= CANCELLED * abs(value):
        return f"{value:.6g} (no noise seen)"
    return format_estimate(value, ci)
