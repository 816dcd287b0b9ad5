"""The two ways to draw transitions from a model: compiled if it lists them, and otherwise by calling its `step`."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from noisewise.approximation.qlearning import loops
from noisewise.approximation.qlearning.index import Index, finite_reward
from noisewise.approximation.qlearning.models import list_outcomes
from noisewise.approximation.qlearning.result import QValues
from noisewise.approximation.qlearning.table import Table
from noisewise.errors import UsageError

CHUNK = 2**18  # transitions in one compiled call, during which Ctrl-C is not heard
SWEEPS, VISITS_PER_PAIR, MOST_STEPS = 20_000, 100_000, 100_000_000  # the default budgets of the compiled loops
SIMULATED_STEPS = 1_000_000


def synchronous(model: Any, table: Table, budget: int | None, rng: np.random.Generator) -> QValues:
    index = table.index
    if hasattr(model, "transitions"):
        outcomes, size = loops.Outcomes(*list_outcomes(model, index)), len(index.pairs)
        if budget is not None and budget < size:
            raise UsageError(f"One sweep takes {size:,} transitions, and `budget` is {budget:,}. Raise it.")
        sweeps, shift = (budget or min(SWEEPS * size, MOST_STEPS)) // size, rng.random()
        for done in range(0, sweeps, chunk := CHUNK // size + 1):
            loops.sweep(*table.arguments(), outcomes, min(chunk, sweeps - done), shift)
        return table.result(_moves(outcomes, index))
    left = budget or SIMULATED_STEPS
    while left:
        # Every pair of a sweep gets the same random numbers, so that their differences are precise.
        shared = np.random.default_rng(rng.integers(2**63))
        start, drawn = shared.bit_generator.state, []
        for pair in range(min(left, len(index.pairs))):
            shared.bit_generator.state = start
            drawn.append(_simulate(model, index, pair, shared))
        table.learn(range(len(drawn)), *zip(*drawn, strict=True))
        left -= len(drawn)
    return table.result()


def trajectory(model: Any, table: Table, budget: int | None, rng: np.random.Generator) -> QValues:
    index, starts, state = table.index, len(table.index.states), 0
    if hasattr(model, "transitions"):
        outcomes = loops.Outcomes(*list_outcomes(model, index))
        steps = budget or min(VISITS_PER_PAIR * len(index.pairs), MOST_STEPS)
        for done in range(0, steps, CHUNK):
            state = loops.walk(*table.arguments(), outcomes, starts, state, rng.random((min(CHUNK, steps - done), 2)))
        return table.result(_moves(outcomes, index))
    done, steps = 0, budget or SIMULATED_STEPS
    while done < steps:
        pair = table.choose(state, rng.random())
        if pair is not None:
            reward, state = _simulate(model, index, pair, rng)
            table.learn([pair], [reward], [state])
            done += 1
        if pair is None or done % loops.EPISODE == 0:
            state = 0
    return table.result()


def _moves(outcomes: loops.Outcomes, index: Index) -> Any:
    from scipy.sparse import csr_array

    chances = np.diff(outcomes.cumulative, prepend=0)
    chances[outcomes.firsts[:-1]] = outcomes.cumulative[outcomes.firsts[:-1]]
    return csr_array((chances, outcomes.states, outcomes.firsts), shape=(len(index.pairs), len(index.states)))


def _simulate(model: Any, index: Index, pair: int, rng: np.random.Generator) -> tuple[float, int]:
    returned = model.step(*index.pairs[pair], rng)
    if not (isinstance(returned, tuple | list) and len(returned) == 2):
        raise UsageError(f"`step` must return (next_state, reward), not {reprlib.repr(returned)}.")
    return finite_reward(returned[1], index.pairs[pair]), index.state(returned[0])
