"""Reading a model, or a Gymnasium toy-text environment, by its attributes alone."""

from __future__ import annotations

import math
import reprlib
from array import array
from typing import Any

import numpy as np

from noisewise.approximation.qlearning.index import Index, finite_reward
from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.planning.toy_text import ToyText

MAX_OUTCOMES = 5_000_000


def model_and_starts(given: Any, state: Any) -> tuple[Any, list[Any]]:
    inner = getattr(given, "unwrapped", None)
    if inner is not None:
        given = ToyText(inner, 'Use `mode="episodes"`.')
        if state is None and hasattr(inner, "initial_state_distrib"):
            return given, np.flatnonzero(inner.initial_state_distrib).tolist()
    moves = hasattr(given, "step") or hasattr(given, "transitions")
    if isinstance(given, type) or not (moves and callable(getattr(given, "actions", None))):
        raise UsageError(
            "`model` must be an object with `actions(state)` and `step(state, action, rng)`, or a Gymnasium "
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
