"""The text of `--limit`."""

import math
import re
from collections.abc import Sequence

from noisewise.errors import UsageError

_LIMIT = re.compile(r"\s*([^\s<>=]+)\s*([<>])=?\s*(\S+)\s*")


def parse_limits(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    limits: dict[str, tuple[float, float]] = {}
    for text in texts:
        match = _LIMIT.fullmatch(text)
        try:
            end = float(match[3]) if match else math.nan
        except ValueError:
            end = math.nan
        if match is None or not math.isfinite(end):
            raise UsageError(f"--limit {text!r} is not a limit. Write it in quotes, as 'wait<=2' or 'yield>=0.9'.")
        low, high = limits.get(match[1], (-math.inf, math.inf))
        limits[match[1]] = (low, min(high, end)) if match[2] == "<" else (max(low, end), high)
    return limits
