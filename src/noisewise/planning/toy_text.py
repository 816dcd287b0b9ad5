"""A Gymnasium environment, read by its attributes alone: its transition table, or its episodes."""

import reprlib
from collections.abc import Mapping
from typing import Any

from numpy.random import Generator

from noisewise.errors import UsageError
from noisewise.planning.model import Transition

_HARMLESS_WRAPPERS = {"TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"}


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


def table_tells_all(env: Any) -> bool:
    """Whether there is a table, and no wrapper that may change what is seen, done or paid."""
    while type(env).__name__ in _HARMLESS_WRAPPERS:
        env = env.env
    if env is not getattr(env, "unwrapped", env):
        return False
    return isinstance(getattr(env, "P", None), Mapping) and not getattr(env, "fickle_passenger", False)


class Episodes:
    """An environment with discrete observations and actions, to be reset and stepped. States are as in `ToyText`."""

    def __init__(self, env: Any) -> None:
        space = env.action_space
        if not hasattr(space, "n") or getattr(space, "shape", None):
            raise UsageError(f"The actions are {space}, and must be Discrete. Number them with an `ActionWrapper`.")
        first = int(getattr(space, "start", 0))
        self._env, self.actions = env, range(first, first + int(space.n))
        self.time_limit: int | None = getattr(getattr(env, "spec", None), "max_episode_steps", None)

    def reset(self, seed: int | None = None) -> Any:
        return _as_state(self._env.reset(seed=seed)[0])

    def step(self, action: int) -> tuple[Any, Any, bool]:
        """The next state, the reward, and whether the episode is over, by its end or by a time limit."""
        returned = self._env.step(action)
        if not (isinstance(returned, tuple | list) and len(returned) == 5):
            raise UsageError(
                "`step` must return (observation, reward, terminated, truncated, info), as in Gymnasium, not "
                f"{reprlib.repr(returned)}."
            )
        observation, reward, terminated, truncated, _ = returned
        return None if terminated else _as_state(observation), reward, bool(terminated or truncated)


def _as_state(observation: Any) -> Any:
    """Arrays become tuples, and a dict becomes its items in the order of their keys."""
    if isinstance(observation, int | str):
        return observation
    if isinstance(observation, tuple | list):
        return tuple(map(_as_state, observation))
    if isinstance(observation, Mapping):
        return tuple((key, _as_state(observation[key])) for key in sorted(observation))
    if hasattr(observation, "tolist"):
        return _as_state(observation.tolist())
    if isinstance(observation, float) and observation.is_integer():
        return int(observation)
    raise UsageError(
        f"An observation holds {reprlib.repr(observation)}, and Q-learning needs discrete ones. Sort them into bins "
        "with an `ObservationWrapper`."
    )
