"""Reading a model, or a Gymnasium toy-text environment, by its attributes alone."""

from __future__ import annotations

import math
import reprlib
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from noisewise.approximation.qlearning.index import Index, finite_reward
from noisewise.errors import UsageError
from noisewise.space import Array

MAX_OUTCOMES = 5_000_000


class _Environment:
    def __init__(self, table: Mapping[int, Mapping[int, Any]]) -> None:
        self._table = table

    def actions(self, state: int) -> list[int]:
        if state not in self._table:
            raise UsageError(f"The environment has no state {reprlib.repr(state)}. Give an observation, or none.")
        return [int(action) for action in self._table[state]]

    def transitions(self, state: int, action: int) -> list[tuple[float, int | None, float]]:
        return [(p, None if ended else int(after), reward) for p, after, reward, ended in self._table[state][action]]


def model_and_starts(given: Any, state: Any) -> tuple[Any, list[Any]]:
    inner = getattr(given, "unwrapped", None)
    if inner is not None:
        if not isinstance(getattr(inner, "P", None), Mapping) or getattr(inner, "fickle_passenger", False):
            raise UsageError("The environment has no full transition table `P`. Step it yourself, with a `QLearner`.")
        if state is None and hasattr(inner, "initial_state_distrib"):
            return _Environment(inner.P), np.flatnonzero(inner.initial_state_distrib).tolist()
        given = _Environment(inner.P)
    moves = hasattr(given, "step") or hasattr(given, "transitions")
    if isinstance(given, type) or not (moves and callable(getattr(given, "actions", None))):
        raise UsageError(
            "`model` must be an object with `actions(state)` and `step(state, action, rng)`, or a Gymnasium toy-text "
            f"environment, not {reprlib.repr(given)}."
        )
    if hasattr(given, "player"):
        raise UsageError("Q-learning is for one player, and the model is a game. Use `plan`.")
    if state is None:
        raise UsageError("Give the `state` to start from, as in q_learning(model, 0, discount=0.9).")
    return given, [state]


def list_outcomes(model: Any, index: Index) -> tuple[Array, ...]:
    """The columns of `loops.Outcomes`, for every pair that can be reached from those in `index`."""
    firsts, cumulative, states, rewards = array("q", [0]), array("d"), array("q"), array("d")
    for pair in index.pairs:  # the list grows on the way
        total = 0.0
        for probability, after, reward in model.transitions(*pair):
            if probability:
                total += probability if probability > 0 else math.nan
                cumulative.append(total)
                states.append(index.state(after))
                rewards.append(finite_reward(reward, pair))
        if not math.isclose(total, 1, abs_tol=1e-6):
            raise UsageError(f"The probabilities for {reprlib.repr(pair)} must be positive and add up to 1.")
        if len(states) > MAX_OUTCOMES:
            raise UsageError(f"The model has more than {MAX_OUTCOMES:,} transitions. Use `plan`, or fewer states.")
        firsts.append(len(states))
    return tuple(np.array(column) for column in (firsts, cumulative, states, rewards))
