"""`plan` and `Planner`."""

import math
import time
from typing import Any

from noisewise.errors import UsageError, number_between, whole_number
from noisewise.planning.methods import Method, resolve_method
from noisewise.planning.model import Model, Policy
from noisewise.planning.result import Move, tabulate
from noisewise.planning.search import Search
from noisewise.planning.simulator import MAX_STEPS, Opponent
from noisewise.result import Status
from noisewise.running.seeds import Seeds

MAX_NODES = 200_000


class Planner:
    """Plans one move after another, and keeps what it has learned. The arguments are those of `plan`."""

    def __init__(
        self,
        model: Model,
        *,
        discount: float = 1.0,
        opponent: Opponent = "search",
        rollout_policy: Policy | None = None,
        method: str | Method = "auto",
        max_nodes: int = MAX_NODES,
        seed: int | None = None,
    ) -> None:
        self._seeds = Seeds(seed)
        self._search = Search(
            model,
            resolve_method(method, game=hasattr(model, "player"), opponent_searches=opponent == "search"),
            self._seeds.for_method(),
            discount=discount,
            opponent=opponent,
            rollout_policy=rollout_policy,
            max_nodes=whole_number("max_nodes", max_nodes, least=2),
        )

    @property
    def nodes(self) -> int:
        """The number of states in the tree. It never exceeds `max_nodes`."""
        return len(self._search.tree.nodes)

    def plan(
        self, state: Any, *, budget: int | None = None, seconds: float | None = None, horizon: int | None = None
    ) -> Move:
        """The best move in `state`, which may be any state. `horizon` is the number of steps left from it."""
        if budget is None and seconds is None:
            raise UsageError("Give a `budget` of rollouts, such as `budget=1000`, or a time, such as `seconds=1`.")
        most = math.inf if budget is None else whole_number("budget", budget)
        end = math.inf if seconds is None else time.monotonic() + number_between("seconds", seconds, 0)
        search = self._search
        search.start(state, None if horizon is None else whole_number("horizon", horizon, most=MAX_STEPS))
        done, status = 0, Status.BUDGET_SPENT
        try:
            while not done or (done < most and time.monotonic() < end):
                search.rollout()
                done += 1
        except KeyboardInterrupt:
            if not done:
                raise
            status = Status.INTERRUPTED
        table = tabulate(search.tree.root)
        best = table[0]
        return Move(
            action=best.action, value=best.value, table=table, rollouts=done, status=status, seed=self._seeds.root
        )


def plan(
    model: Model,
    state: Any,
    *,
    budget: int | None = None,
    seconds: float | None = None,
    horizon: int | None = None,
    discount: float = 1.0,
    opponent: Opponent = "search",
    rollout_policy: Policy | None = None,
    method: str | Method = "auto",
    max_nodes: int = MAX_NODES,
    seed: int | None = None,
) -> Move:
    """Find the move in `state` that leads to the highest expected reward, by tree search on a simulator.

    Args:
        model: Has `actions(state)`, empty at the end, and `step(state, action, rng) -> (next_state, reward)`. A game
            adds `player(state)`, 0 or 1, and its rewards are player 0's.
        state: Where to move from. States are hashable.
        budget: The most rollouts.
        seconds: The most time. The rollout under way is finished.
        horizon: The number of steps to look ahead, counting both players'. By default, until the model ends.
        discount: What a reward is worth for each step that it is delayed.
        opponent: "search" for one who plays as well as the search can, "random", or a function (state, rng) -> move.
        rollout_policy: A function (state, rng) -> move that plays where the tree ends. By default, random moves.
        method: "auto", "ocba", "uct", or a `noisewise.planning.Method`.
        max_nodes: The most states to remember. A full tree stops growing, and its values go on improving.
        seed: The same seed and `budget` give the same run.

    Returns:
        The move, and each move's visits, value and uncertainty. After Ctrl-C, the result so far.

    Raises:
        UsageError: An argument is wrong, or the model breaks the rules above.
        EvaluationError: A reward is not a finite number.
    """
    planner = Planner(
        model,
        discount=discount,
        opponent=opponent,
        rollout_policy=rollout_policy,
        method=method,
        max_nodes=max_nodes,
        seed=seed,
    )
    return planner.plan(state, budget=budget, seconds=seconds, horizon=horizon)
