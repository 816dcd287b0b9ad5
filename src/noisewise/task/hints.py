"""A word about inputs that may not mean what their user thinks."""

from collections.abc import Mapping
from typing import Any


def whole_ends_hint(space: Any) -> tuple[str, bool]:
    """A sentence about the first pair that looks like a count or like two options, and whether a mistake is likely.

    Ranges such as (0, 1) and (-5, 5) are nearly always meant as they are taken, and get none.
    """
    if not isinstance(space, Mapping | list | tuple):
        return "", False
    named = isinstance(space, Mapping)
    for name, item in space.items() if isinstance(space, Mapping) else enumerate(space):
        if isinstance(item, list | tuple) and list(map(type, item)) == [int, int] and item[0] < item[1]:
            low, high = item
            if low >= 1 or (named and isinstance(item, list) and low == 0):
                hint = (
                    f"`{name if named else f'x[{name}]'}` was taken as every real number from {low} to {high}: write "
                    f"nw.Integer({low}, {high}) for whole numbers, nw.Ordered([{low}, {high}]) for just those two, or "
                    f"({low}.0, {high}.0) if that is right."
                )
                return hint, named and isinstance(item, list)
    return "", False
