"""The transition table of a Gymnasium toy-text environment, read by its attributes alone."""

import reprlib
from collections.abc import Mapping
from typing import Any

from numpy.random import Generator

from noisewise.errors import UsageError
from noisewise.planning.model import Transition


class ToyText:
    """A state is an observation, or None once the episode has terminated. `advice` ends the error for no table."""

    def __init__(self, env: Any, advice: str) -> None:
        inner = getattr(env, "unwrapped", env)
        if not isinstance(getattr(inner, "P", None), Mapping):
            raise UsageError(f"{type(inner).__name__} has no transition table `P`. {advice}")
        if getattr(inner, "fickle_passenger", False):
            raise UsageError("Taxi's table leaves out the fickle passenger. Use `fickle_passenger=False`.")
        self._table: dict[int | None, dict[int, list[Transition]]] = {None: {}}
        for state, moves in inner.P.items():
            self._table[int(state)] = {
                int(action): [
                    (float(p), None if ended else int(to), float(reward)) for p, to, reward, ended in rows if p
                ]
                for action, rows in moves.items()
            }

    def actions(self, state: int | None) -> tuple[int, ...]:
        if state not in self._table:
            raise UsageError(f"{reprlib.repr(state)} is not a state. Pass an observation, such as `env.reset()[0]`.")
        return tuple(self._table[state])

    def transitions(self, state: int, action: int) -> list[Transition]:
        return list(self._table[state][action])

    def step(self, state: int, action: int, rng: Generator) -> tuple[int | None, float]:
        outcomes = self._table[state][action]
        left = rng.random() if len(outcomes) > 1 else 0.0
        for outcome in outcomes:
            left -= outcome[0]
            if left < 0:
                break
        return outcome[1:]
