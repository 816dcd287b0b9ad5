"""Which inputs of a setting are in use, by their `when`."""

from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, in_stable_order
from noisewise.task.inputs import Input, Listed, Real

MAX_VALUES = 100_000  # in one condition


class Conditions:
    """`needs[child][parent]` holds the parent's numbers at which the child is in use. Parents come first.

    `number(parent, value, context)` gives a value's number, or raises.
    """

    def __init__(self, names: Sequence[str], inputs: Sequence[Input], number: Callable[[int, Any, str], float]) -> None:
        places = {name: index for index, name in enumerate(names)}
        needs: dict[int, dict[int, list[float]]] = {}
        for child, (name, item) in enumerate(zip(names, inputs, strict=True)):
            if not isinstance(item.when, Mapping | None):
                raise UsageError(f'`when` of input `{name}` is {item.when!r}. Give a dict, as in {{"solver": "sgd"}}.')
            for parent_name, given in (item.when or {}).items():
                if parent_name not in places:
                    raise UsageError(f"Input `{name}` depends on `{parent_name}`, which is not an input. Add it.")
                parent = places[parent_name]
                context = f"The `when` of `{name}` gives {parent_name}"
                values = _values(inputs[parent], given, context)
                needs.setdefault(child, {})[parent] = sorted({number(parent, value, context) for value in values})
        try:
            self.needs = {child: needs[child] for child in TopologicalSorter(needs).static_order() if child in needs}
        except CycleError as error:
            circle = " and ".join(dict.fromkeys(f"`{names[index]}`" for index in error.args[1]))
            raise UsageError(f"The conditions of {circle} go round in a circle. Remove one `when`.") from None

    def __bool__(self) -> bool:
        return bool(self.needs)

    def active(self, rows: Array) -> Array:
        """For rows of numbers, one for each input, which of them are in use."""
        active = np.ones(rows.shape, bool)
        for child, parents in self.needs.items():
            for parent, numbers in parents.items():
                active[..., child] &= active[..., parent] & (rows[..., parent, None] == numbers).any(axis=-1)
        return active


def _values(parent: Input, given: Any, context: str) -> list[Any]:
    if isinstance(parent, Real) and parent.step is None and parent.low < parent.high:
        raise UsageError(f"{context} a value, but that input is a continuous range. Give it a step, or use options.")
    is_option = isinstance(parent, Listed) and any(type(o) is type(given) and o == given for o in parent.options)
    if is_option or not isinstance(given, list | tuple | set | frozenset | range):
        return [given]
    values = list(islice(in_stable_order(given), MAX_VALUES + 1))
    if not 0 < len(values) <= MAX_VALUES:
        raise UsageError(f"{context} {'too many values' if values else 'no value'}. List 1 to {MAX_VALUES:,}.")
    return values
