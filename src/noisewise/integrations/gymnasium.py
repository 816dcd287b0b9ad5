"""A Gymnasium toy-text environment as a model."""

import reprlib
from typing import Any

from numpy.random import Generator

from noisewise.errors import UsageError
from noisewise.integrations import import_extra
from noisewise.planning.model import Transition

__all__ = ["GymnasiumModel"]


class GymnasiumModel:
    """The model in an environment's transition table `P`, as FrozenLake, CliffWalking and Taxi have.

    A state is an observation, or None once the episode has terminated. The environment is never stepped, so wrappers
    have no effect. Its time limit, if it has one, is `max_steps`: pass what is left of it as the horizon.

    Args:
        env: An environment, or a name for `gymnasium.make`.
        options: For `gymnasium.make`.
    """

    def __init__(self, env: Any, **options: Any) -> None:
        if isinstance(env, str):
            env = import_extra("gymnasium", extra="gymnasium").make(env, **options)
        elif options:
            raise UsageError(f"The options {sorted(options)} are for `gymnasium.make`. Give a name with them.")
        inner = getattr(env, "unwrapped", env)
        if not isinstance(getattr(inner, "P", None), dict):
            raise UsageError(
                f"{type(inner).__name__} has no transition table `P`. Use a toy-text environment such as "
                "FrozenLake-v1, or write a model with `actions` and `step`."
            )
        if getattr(inner, "fickle_passenger", False):
            raise UsageError("Taxi's table leaves out the fickle passenger. Use `fickle_passenger=False`.")
        self.max_steps: int | None = getattr(getattr(env, "spec", None), "max_episode_steps", None)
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
