"""Q-learning on a stream of transitions."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from noisewise.approximation.arrays import as_floats, generator
from noisewise.approximation.qlearning.criterion import Discount
from noisewise.approximation.qlearning.result import QValues
from noisewise.errors import UsageError
from noisewise.search.gains import Schedule


class QLearner:
    """Q(s, a) ← Q(s, a) + step·(reward + discount·max Q(s′, ·) − Q(s, a)), for transitions as they come.

    Args:
        actions: The actions of every state, or a function from a state to its actions, such as `model.actions`.
        discount: From 0 to 1, or "average" for relative Q-learning.
        step: A constant, or a `Schedule` in the visits of each pair. The default suits each pair, and averages.
        seed: For `choose`.
    """

    def __init__(
        self,
        actions: Callable[[Any], Iterable[Any]] | Iterable[Any],
        *,
        discount: Discount,
        step: float | Schedule | None = None,
        seed: int | None = None,
    ) -> None:
        from noisewise.approximation.qlearning.table import Table

        self._table, self._rng = Table(actions, discount, step), generator(seed)

    def choose(self, state: Any) -> Any:
        """An action to try: mostly one that may be the best, and at times any."""
        pair = self._table.choose(self._table.index.state(state), self._rng.random())
        if pair is None:
            raise UsageError(f"The state {reprlib.repr(state)} is final and has no action. Start a new episode.")
        return self._table.index.pairs[pair][1]

    def update(self, state: Any, action: Any, reward: float, next_state: Any, *, ended: bool = False) -> None:
        """Take in one transition, unless its reward is missing. `ended` says that the next state is final."""
        index, rewards = self._table.index, as_floats("reward", reward).ravel()
        if len(rewards) != 1:
            raise UsageError(f"`reward` must be one number, not {reprlib.repr(reward)}. For arrays, use `run`.")
        pair, after = index.pair(state, action), index.state(None if ended else next_state)
        if np.isfinite(rewards[0]):
            self._table.learn([pair], rewards, [after])

    def run(self, states: Any, actions: Any, rewards: Any, next_states: Any, *, ended: Any = None) -> QValues:
        """Take in columns of transitions, in a compiled loop. It is the same as `update` on each row in turn."""
        self._table.learn(*self._table.index.log(states, actions, rewards, next_states, ended))
        return self.result()

    def result(self) -> QValues:
        return self._table.result()
