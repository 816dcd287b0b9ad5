"""Numbers for the states and the (state, action) pairs, given out as they turn up."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from noisewise.approximation.arrays import as_floats
from noisewise.arrays import Array
from noisewise.errors import EvaluationError, UsageError, in_stable_order

MAX_PAIRS = 1_000_000


class Log(NamedTuple):
    """Numbered transitions."""

    pairs: Array
    rewards: Array
    states: Array  # those that they led to


class Index:
    """None is a final state. `actions` is a function from a state to its legal actions, or one list for all."""

    def __init__(self, actions: Callable[[Any], Iterable[Any]] | Iterable[Any]) -> None:
        if not (callable(actions) or isinstance(actions, Iterable)):
            raise UsageError(
                f"`actions` must be a list, such as range(4), or a function of the state, not {actions!r}."
            )
        self._actions = actions if callable(actions) else _listed(actions)
        self.states: list[Any] = []
        self.pairs: list[tuple[Any, Any]] = []
        self.has_final = False
        self._state_numbers: dict[Any, int] = {}
        self._pair_numbers: dict[tuple[Any, Any], int] = {}
        self._firsts: Array = np.zeros(64, np.int64)

    @property
    def firsts(self) -> Array:
        return self._firsts[: len(self.states) + 1]

    def owners(self) -> Array:
        """The state of each pair."""
        return np.repeat(np.arange(len(self.states)), np.diff(self.firsts))

    def state(self, state: Any) -> int:
        try:
            number = self._state_numbers.get(state)
        except TypeError:
            raise _unhashable(state) from None
        return self._add(state) if number is None else number

    def pair(self, state: Any, action: Any) -> int:
        self.state(state)
        try:
            return self._pair_numbers[state, action]
        except (KeyError, TypeError):
            raise UsageError(
                f"{reprlib.repr(action)} is not a legal action in the state {reprlib.repr(state)}. Check `actions`."
            ) from None

    def _add(self, state: Any) -> int:
        actions = () if state is None else _listed(self._actions(state)) if callable(self._actions) else self._actions
        if len(self.pairs) + len(actions) > MAX_PAIRS:
            raise UsageError(f"There are more than {MAX_PAIRS:,} pairs of state and action. Use `plan`, or fewer.")
        number = self._state_numbers[state] = len(self.states)
        self.states.append(state)
        self.has_final |= not actions
        for action in actions:
            self._pair_numbers[state, action] = len(self.pairs)
            self.pairs.append((state, action))
        if number + 1 == len(self._firsts):
            self._firsts = np.concatenate([self._firsts, self._firsts])
        self._firsts[number + 1] = len(self.pairs)
        return number

    def log(self, states: Any, actions: Any, rewards: Any, next_states: Any, ended: Any) -> Log:
        """From columns. Rows whose reward is missing are left out."""
        rewards = as_floats("rewards", rewards)
        ended = np.zeros(rewards.shape, bool) if ended is None else as_floats("ended", ended) != 0
        (state_of, state_codes), (action_of, action_codes), (next_of, next_codes) = map(
            distinct, (states, actions, next_states)
        )
        shapes = [column.shape for column in (state_codes, action_codes, rewards, next_codes, ended)]
        if len(set(shapes)) > 1:
            raise UsageError(f"The columns have the shapes {shapes}. Give one entry in each for every transition.")
        keys, pair_codes = distinct(state_codes * len(action_of) + action_codes)
        pairs = [self.pair(state_of[key // len(action_of)], action_of[key % len(action_of)]) for key in keys]
        keys, next_codes = distinct(np.where(ended, len(next_of), next_codes))
        afters = [self.state(next_of[key] if key < len(next_of) else None) for key in keys]
        log = Log(np.array(pairs, np.int64)[pair_codes], rewards, np.array(afters, np.int64)[next_codes])
        kept = np.isfinite(rewards)
        return log if kept.all() else Log(*(column[kept] for column in log))


def distinct(column: Any) -> tuple[list[Any], Array]:
    """The different entries, and for each row the place of its entry among them. Rows of a matrix become tuples."""
    if hasattr(column, "__array__"):
        column = np.asarray(column)
        if column.ndim == 1 and column.dtype.kind in "iu" and len(column) and 0 <= column.min() <= column.max() < 2**22:
            column = column.astype(np.int64, copy=False)
            present = np.bincount(column) > 0
            return np.flatnonzero(present).tolist(), (np.cumsum(present) - 1)[column]
        column = map(tuple, column.tolist()) if column.ndim == 2 else column.tolist()
    places: dict[Any, int] = {}
    try:
        codes = [places.setdefault(entry, len(places)) for entry in column]
    except TypeError:
        raise UsageError("Each column of a log must be a list of numbers, strings or tuples.") from None
    return list(places), np.array(codes, np.int64)


def finite_reward(reward: Any, pair: tuple[Any, Any]) -> float:
    if isinstance(reward, str | bytes) or not hasattr(reward, "__float__") or not math.isfinite(reward):
        raise EvaluationError(
            f"The reward for the state and action {reprlib.repr(pair)} is {reprlib.repr(reward)}. Give a finite number."
        )
    return float(reward)


def _listed(actions: Any) -> tuple[Any, ...]:
    if not isinstance(actions, Iterable):
        raise UsageError(f"`actions` returned {reprlib.repr(actions)}. Return a list, and an empty one at the end.")
    listed = list(islice(in_stable_order(actions), MAX_PAIRS + 1))
    try:
        return tuple(dict.fromkeys(listed))
    except TypeError:
        raise _unhashable(listed) from None


def _unhashable(value: Any) -> UsageError:
    return UsageError(f"States and actions must be hashable, unlike {reprlib.repr(value)}. Use numbers or tuples.")
