"""Settings that a person can dial in."""

import math
from typing import Any

from noisewise.task.space import Real, Space

STEPS = 500  # at least this many different values remain in a range


def round_setting(space: Space, x: Any) -> Any:
    """Round the real inputs of `x`, in place."""
    for index, (name, item) in enumerate(zip(space.names, space.inputs, strict=True)):
        if isinstance(item, Real) and item.low < item.high:
            key = name if space.named else index
            if x[key] not in (item.low, item.high):
                width = x[key] * math.log(item.high / item.low) if item.log else item.high - item.low
                decimals = math.ceil(math.log10(STEPS) - math.log10(width))
                x[key] = min(max(round(float(x[key]), decimals) + 0.0, item.low), item.high)
    return x
