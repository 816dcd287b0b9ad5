"""The user's model and policies as the search calls them, with every answer checked."""

import math
import reprlib
from collections.abc import Sequence
from random import Random
from typing import Any, Literal, TypeAlias

from numpy.random import Generator

from noisewise.errors import UsageError, number_between
from noisewise.planning import model as models
from noisewise.planning.model import MAX_ACTIONS, Model, Policy
from noisewise.planning.tree import Node

MAX_STEPS = 100_000
_NEGLIGIBLE = 1e-3  # with no horizon, a playout ends once the discount has shrunk the rewards to this share
_REPLY = (object(),)  # the only move of an opponent who follows a policy: to the search, it is chance

Opponent: TypeAlias = Literal["search", "random"] | Policy


class Simulator:
    def __init__(
        self, model: Model, discount: float, opponent: Opponent, rollout: Policy | None, rng: Generator, random: Random
    ) -> None:
        models.check_model(model, "actions", "step")
        models.check_opponent(model, opponent)
        if not (rollout is None or callable(rollout)):
            raise UsageError(f"`rollout_policy` must be a function of (state, rng), not {reprlib.repr(rollout)}.")
        self.model, self.opponent, self.rollout = model, opponent, rollout
        self.discount = number_between("discount", discount, 0, 1, at_low=True, at_high=True)
        self._shortcut = getattr(model, "playout", None)
        self.side = 1  # the sign of the player who plans
        self.rng, self._random = rng, random.random

    def node(self, state: Any, left: int | None) -> Node:
        actions = () if left == 0 else models.legal_actions(self.model, state)
        sign = models.mover_sign(self.model, state) if actions else 1
        follows = actions and sign != self.side and self.opponent != "search"
        return Node(state, _REPLY if follows else actions, sign)

    def step(self, state: Any, action: Any) -> tuple[Any, float]:
        if action is _REPLY[0]:
            actions = models.legal_actions(self.model, state)
            if callable(self.opponent):
                action = actions[self.ask(self.opponent, state, actions)]
            else:
                action = actions[int(self.rng.random() * len(actions))]
        outcome = self.model.step(state, action, self.rng)
        try:
            after, reward = outcome
        except (TypeError, ValueError):
            raise UsageError(f"`step` must return (next state, reward), not {reprlib.repr(outcome)}.") from None
        if type(reward) is not float or reward - reward:
            reward = models.checked_reward(reward, state, action)
        return after, reward

    def favourite(self, node: Node) -> int | None:
        """The move of the rollout policy, if there is one."""
        return self.ask(self.rollout, node.state, node.actions) if self.rollout and len(node.actions) > 1 else None

    def ask(self, policy: Policy, state: Any, actions: Sequence[Any]) -> int:
        action = policy(state, self.rng)
        try:
            return actions.index(action)
        except ValueError:
            raise UsageError(
                f"`{'opponent' if policy is self.opponent else 'rollout_policy'}` chose {reprlib.repr(action)} in the "
                f"state {reprlib.repr(state)}. Return one of the legal moves, {reprlib.repr(actions)}."
            ) from None

    def play_out(self, state: Any, left: int | None) -> float:
        """The return of one run of the default policy (Algorithm 7)."""
        guided = self.rollout is not None or callable(self.opponent)
        if self._shortcut and left is None and self.discount == 1 and not guided:
            return models.checked_reward(self._shortcut(state, self.rng), state, "playout")
        model, step, random, discount = self.model, self.step, self._random, self.discount
        total, weight = 0.0, 1.0
        smallest = _NEGLIGIBLE if left is None else -math.inf
        for _ in range(MAX_STEPS if left is None else left):
            actions = model.actions(state)
            if type(actions) not in (tuple, list, range) or len(actions) > MAX_ACTIONS:
                actions = models.legal_actions(model, state)
            if not actions or weight < smallest:
                return total
            policy = self._policy(state) if guided else None
            move = self.ask(policy, state, actions) if policy else int(random() * len(actions))
            state, reward = step(state, actions[move])
            total += weight * reward
            weight *= discount
        if left is None:
            raise UsageError(
                f"A rollout had not ended after {MAX_STEPS:,} steps. "
                "Give a `horizon` or a `discount`, or let `actions` return no moves at the end."
            )
        return total

    def _policy(self, state: Any) -> Policy | None:
        if self.opponent == "search" or models.mover_sign(self.model, state) == self.side:
            return self.rollout
        return self.opponent if callable(self.opponent) else None
