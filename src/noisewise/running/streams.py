"""New random streams for a worker, whose generators are copies of every other worker's."""

import gc
import random
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


def diverge(generators: Iterable[Any], entropy: Sequence[int]) -> None:
    """Reseed each in place from its own state and `entropy`. It keeps its kind, and two that were in step stay so."""
    engines = {}
    for item in generators:
        if isinstance(item, np.random.RandomState):
            item.set_state({**item.get_state(legacy=False), "has_gauss": 0})  # it keeps one normal number in hand
        engine = getattr(item, "bit_generator", None) or getattr(item, "_bit_generator", item)
        engines[id(engine)] = engine
    for engine in engines.values():
        if isinstance(engine, random.Random):
            engine.seed(repr([engine.random(), *entropy]))
        else:  # setting its state would not do: `spawn` goes by the seed
            type(engine).__init__(engine, np.random.SeedSequence([*engine.random_raw(4).tolist(), *entropy]))


def generators_in_this_process() -> list[Any]:
    """Those of NumPy and `random` themselves, and any that a module has made."""
    return [item for item in gc.get_objects() if issubclass(type(item), GENERATORS)]
