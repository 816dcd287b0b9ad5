"""What a model is, and the checks on what it returns."""

import math
import reprlib
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, Protocol, TypeAlias

from numpy.random import Generator

from noisewise.errors import EvaluationError, UsageError, in_stable_order, number_between
from noisewise.task.inputs import Real

MAX_ACTIONS = 100_000
_INTERVAL_STEPS = 10_000

Policy: TypeAlias = Callable[[Any, Generator], Any]
Transition: TypeAlias = tuple[float, Any, float]  # probability, next state, reward


class Model(Protocol):
    """A simulator with hashable states. A game adds `player(state)`, 0 or 1, and its rewards are player 0's.

    For speed, a model may add `playout(state, rng)`: the total reward of random moves from `state` to the end.
    """

    def actions(self, state: Any, /) -> Sequence[Any] | Real:
        """The legal moves, or a `Real` for any number in a range. There are none at the end."""

    def step(self, state: Any, action: Any, rng: Generator, /) -> tuple[Any, float]:
        """The next state and the reward. It leaves `state` as it was, and takes all its chance from `rng`."""


class ExactModel(Model, Protocol):
    """A model that also knows its probabilities."""

    def transitions(self, state: Any, action: Any, /) -> Iterable[Transition]:
        """Each outcome of the move, as (probability, next state, reward)."""


class Interval(Sequence[float]):
    """A `Real` as moves: evenly spaced points with both ends, each made when it is asked for."""

    def __init__(self, given: Real) -> None:
        self._low = number_between("The `low` of the moves", given.low, 0 if given.log else -math.inf)
        self._high = number_between("The `high` of the moves", given.high, self._low, at_low=True)
        if given.step is not None or given.when is not None:
            raise UsageError("A `Real` of moves takes no `step` or `when`. Return a list of the moves instead.")
        self._log, self._steps = given.log, _INTERVAL_STEPS if self._high > self._low else 0

    def __len__(self) -> int:
        return self._steps + 1

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < self._steps:
            return (self._high,)[index - self._steps]
        share = index / self._steps
        if self._log:
            return self._low * (self._high / self._low) ** share
        return self._low + (self._high - self._low) * share

    def index(self, value: Any, *_: Any) -> int:
        """Of the nearest point."""
        if not self._low <= value <= self._high:
            raise ValueError(value)
        scale = math.log if self._log else float
        return self._steps and round(
            self._steps * (scale(value) - scale(self._low)) / (scale(self._high) - scale(self._low))
        )

    def __repr__(self) -> str:
        return f"{self._low:g} to {self._high:g}"


def check_model(model: Any, *methods: str) -> None:
    if isinstance(model, type):
        raise UsageError(f"`model` is a class. Pass an instance, such as {model.__name__}().")
    signatures = {"actions": "state", "step": "state, action, rng", "transitions": "state, action"}
    for name in methods:
        if not callable(getattr(model, name, None)):
            raise UsageError(f"The model, a {type(model).__name__}, needs a method `{name}({signatures[name]})`.")


def check_state(state: Any) -> None:
    try:
        hash(state)
    except TypeError as error:
        raise UsageError(
            f"The state {reprlib.repr(state)} is not hashable ({error}). "
            "Use a number, a string, a tuple or a frozen dataclass, with no list, dict or array inside."
        ) from None


def checked_reward(reward: Any, state: Any, action: Any) -> float:
    try:
        if math.isfinite(reward):
            return float(reward)
    except (TypeError, OverflowError):
        pass
    raise EvaluationError(
        f"The model gave the reward {reprlib.repr(reward)} for the move {reprlib.repr(action)} in the state "
        f"{reprlib.repr(state)}. Return a finite number, and leave a forbidden move out of `actions`."
    )


def legal_actions(model: Model, state: Any) -> Sequence[Any]:
    return as_moves(model.actions(state), state)


def as_moves(given: Any, state: Any) -> Sequence[Any]:
    """The moves as a sequence that will not change, whatever kind of collection the model gave."""
    if type(given) is range and len(given[: MAX_ACTIONS + 1]) <= MAX_ACTIONS:
        return given
    if isinstance(given, Real):
        return Interval(given)
    if type(given) in (list, tuple) and len(given) <= MAX_ACTIONS:
        return tuple(given)
    try:
        moves = iter(in_stable_order(given))
    except TypeError:
        raise UsageError(
            f"`actions` returned {reprlib.repr(given)} in the state {reprlib.repr(state)}. "
            "Return a list of moves, and an empty one at the end."
        ) from None
    actions = tuple(islice(moves, MAX_ACTIONS + 1))
    if len(actions) > MAX_ACTIONS:
        raise UsageError(f"The state {reprlib.repr(state)} has more than {MAX_ACTIONS:,} moves. Offer fewer.")
    return actions


def check_root(model: Model, state: Any) -> None:
    check_state(state)
    if not legal_actions(model, state):
        raise UsageError(
            f"There is no legal move in the state {reprlib.repr(state)}. Start from one that is not final."
        )


def mover_sign(model: Any, state: Any) -> int:
    """1 where the player to move wants high rewards, and −1 where player 1 moves."""
    player = model.player(state) if hasattr(model, "player") else 0
    if player not in (0, 1):
        raise UsageError(f"`player` returned {player!r} in the state {reprlib.repr(state)}. Return 0 or 1.")
    return -1 if player else 1


def check_opponent(model: Any, opponent: Any) -> None:
    if not (callable(opponent) or (isinstance(opponent, str) and opponent in ("search", "random"))):
        raise UsageError(f'`opponent` must be "search", "random" or a function, not {reprlib.repr(opponent)}.')
    if opponent != "search" and not hasattr(model, "player"):
        raise UsageError("An `opponent` needs a game. Give the model a method `player(state)` that returns 0 or 1.")
