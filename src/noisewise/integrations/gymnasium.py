"""A Gymnasium toy-text environment as a model."""

from typing import Any

from noisewise.errors import UsageError
from noisewise.integrations import import_extra
from noisewise.planning.toy_text import ToyText

__all__ = ["GymnasiumModel"]


class GymnasiumModel(ToyText):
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
        advice = "Use a toy-text environment such as FrozenLake-v1, or write a model with `actions` and `step`."
        super().__init__(env, advice)
        self.max_steps: int | None = getattr(getattr(env, "spec", None), "max_episode_steps", None)
