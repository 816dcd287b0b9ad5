"""Dynamic programming on a model that lists its transitions (Li's thesis, equation 3.1)."""

import math
import reprlib
from array import array
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number
from noisewise.planning import model as models
from noisewise.planning.model import ExactModel, Transition

MAX_TRANSITIONS = 5_000_000
MAX_VALUES = 50_000_000  # states × stages
_MAX_SWEEPS = 100_000
_MAX_SWEPT = 2_000_000_000  # transitions × sweeps
_TOLERANCE = 1e-13  # as a share of the largest value

Opponent: TypeAlias = Literal["search", "random"] | Callable[[Any], Mapping[Any, float]]


class _Graph:
    """The states that can be reached, nearest first, with one row of `matrix` for each move of each."""

    def __init__(self, model: ExactModel, root: Any, horizon: int | None, discount: float, opponent: Opponent) -> None:
        from scipy.sparse import csr_array

        self.index, self.depths = {root: 0}, [0]
        self.actions: list[tuple[Any, ...]] = []
        states, side = [root], models.mover_sign(model, root)
        signs, rewards, firsts, odds, following = [], [], [0], [], []
        probabilities, columns, ends = array("d"), array("q"), array("q", [0])
        for number, state in enumerate(states):  # the list grows on the way
            depth = self.depths[number]
            actions = () if depth == horizon else tuple(models.legal_actions(model, state))
            self.actions.append(actions)
            signs.append(models.mover_sign(model, state) if actions else side)
            following.append(opponent != "search" and signs[-1] != side)
            odds += _odds(opponent, state, actions) if following[-1] else [0.0] * (len(actions) or 1)
            # A final state gets one empty row, so that every state has a maximum.
            for outcomes in (_outcomes(model, state, action) for action in actions) if actions else [[]]:
                for probability, after, _ in outcomes:
                    column = self.index.setdefault(after, len(states))
                    if column == len(states):
                        states.append(after)
                        self.depths.append(depth + 1)
                    columns.append(column)
                    probabilities.append(probability)
                rewards.append(sum(probability * reward for probability, _, reward in outcomes))
                ends.append(len(columns))
                if len(columns) > MAX_TRANSITIONS:
                    raise UsageError(
                        f"The model has more than {MAX_TRANSITIONS:,} transitions. Shorten the `horizon` or use `plan`."
                    )
            firsts.append(len(rewards))
        self.matrix = discount * csr_array((probabilities, columns, ends), shape=(len(rewards), len(states)))
        self.rewards, self.signs, self.firsts = np.array(rewards, dtype=float), np.array(signs), np.array(firsts)
        self._odds, self._following = np.array(odds), np.array(following)
        self._row_signs = np.repeat(self.signs, np.diff(self.firsts))

    def back_up(self, values: Array) -> Array:
        """The Bellman equation: player 0's values with one more step to go."""
        q, starts = self.rewards + self.matrix @ values, self.firsts[:-1]
        best = self.signs * np.maximum.reduceat(self._row_signs * q, starts)
        return np.where(self._following, np.add.reduceat(self._odds * q, starts), best)

    def iterate_values(self) -> Array:
        values = np.zeros(len(self.signs))
        for _ in range(min(_MAX_SWEEPS, _MAX_SWEPT // max(self.matrix.nnz, 1))):
            values, before = self.back_up(values), values
            if np.abs(values - before).max() <= _TOLERANCE * np.abs(values).max():
                return values
        raise UsageError(
            "The values do not settle, so the model may never end. Give a `horizon` or a lower `discount`."
        )

    def iterate_policies(self) -> Array:
        """For one player and a discount. Unlike value iteration, it is no slower for a discount near 1."""
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import spsolve

        rows, identity = self.firsts[:-1], eye_array(len(self.signs))
        owners = np.repeat(np.arange(len(rows)), np.diff(self.firsts))
        while True:
            values: Array = np.atleast_1d(spsolve((identity - self.matrix[rows]).tocsc(), self.rewards[rows]))
            q = self.rewards + self.matrix @ values
            best = np.lexsort((-q, owners))[self.firsts[:-1]]
            better = q[best] > q[rows] + 10 * _TOLERANCE * np.abs(values).max()
            if not better.any():
                return values
            rows = np.where(better, best, rows)


class Solution:
    """Exact values, each for the player who is to move. `action`, `value` and `q` are those of the first state."""

    def __init__(self, graph: _Graph, values: list[Array], horizon: int | None) -> None:
        self._graph, self._values, self._horizon = graph, values, horizon
        self.q = self.action_values(next(iter(graph.index)))
        self.action = max(self.q, key=self.q.__getitem__)
        self.value = self.q[self.action]

    @property
    def states(self) -> list[Any]:
        """Every state that can be reached."""
        return list(self._graph.index)

    def action_values(self, state: Any, *, stage: int = 0) -> dict[Any, float]:
        """The value of each move in `state`, after `stage` steps of the horizon. A final state has none."""
        graph = self._graph
        if state not in graph.index:
            raise UsageError(
                f"The state {reprlib.repr(state)} cannot be reached from the first. Solve from it instead."
            )
        number, values = graph.index[state], self._values[0]
        if self._horizon is not None:
            stage = whole_number("stage", stage, least=graph.depths[number], most=self._horizon)
            if stage == self._horizon:
                return {}
            values = self._values[self._horizon - stage - 1]
        rows = slice(graph.firsts[number], graph.firsts[number + 1])
        q = graph.signs[number] * (graph.rewards[rows] + graph.matrix[rows] @ values) + 0.0
        return dict(zip(graph.actions[number], q.tolist(), strict=False))

    def __repr__(self) -> str:
        return f"Solution(action={self.action!r}, value={self.value:.10g})"


def solve(
    model: ExactModel, state: Any, *, horizon: int | None = None, discount: float = 1.0, opponent: Opponent = "search"
) -> Solution:
    """The exact best move and values of a small model.

    Args:
        model: Has `actions(state)`, and `transitions(state, action)` that lists (probability, next state, reward).
            Its moves are hashable.
        state: Where to start.
        horizon: The number of steps, counting both players'. By default, until the model ends, or for ever.
        discount: What a reward is worth for each step that it is delayed.
        opponent: "search" for perfect play, "random", or a function from a state to {move: probability}.
    """
    models.check_model(model, "actions", "transitions")
    models.check_opponent(model, opponent)
    models.check_root(model, state)
    discount = number_between("discount", discount, 0, 1, at_low=True, at_high=True)
    horizon = None if horizon is None else whole_number("horizon", horizon, most=_MAX_SWEEPS)
    graph = _Graph(model, state, horizon, discount, opponent)
    if horizon is None:
        alone = discount < 1 and not hasattr(model, "player")
        return Solution(graph, [graph.iterate_policies() if alone else graph.iterate_values()], None)
    if horizon * len(graph.signs) > MAX_VALUES:
        raise UsageError(f"There are more than {MAX_VALUES:,} states × stages. Shorten the `horizon` or use `plan`.")
    values = [np.zeros(len(graph.signs))]
    while len(values) < horizon:
        values.append(graph.back_up(values[-1]))
    return Solution(graph, values, horizon)


def _outcomes(model: ExactModel, state: Any, action: Any) -> list[Transition]:
    outcomes = []
    for probability, after, reward in model.transitions(state, action):
        if probability != 0:
            models.check_state(after)
            outcomes.append((float(probability), after, models.checked_reward(reward, state, action)))
    _check_distribution([outcome[0] for outcome in outcomes], "transitions", state)
    return outcomes


def _odds(opponent: Opponent, state: Any, actions: tuple[Any, ...]) -> list[float]:
    if not callable(opponent):
        return [1 / len(actions)] * len(actions)
    given = opponent(state)
    if not isinstance(given, Mapping):
        raise UsageError(f"For `solve`, `opponent` must return {{move: probability}}, not {reprlib.repr(given)}.")
    odds = [float(given.get(action, 0.0)) for action in actions]
    _check_distribution(odds, "opponent", state)
    return odds


def _check_distribution(probabilities: list[float], source: str, state: Any) -> None:
    if not math.isclose(sum(probabilities), 1, abs_tol=1e-6) or min(probabilities) < 0:
        raise UsageError(
            f"`{source}` gave the probabilities {reprlib.repr(probabilities)} in the state {reprlib.repr(state)}. "
            "They must add up to 1, and none may be negative."
        )
