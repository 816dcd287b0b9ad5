"""`plan` and `Planner`."""

import math
import time
from contextlib import closing
from typing import Any

from noisewise.errors import UsageError, number_between, whole_number
from noisewise.planning.driver import Driver
from noisewise.planning.methods import Method, resolve_method
from noisewise.planning.model import Model, Policy
from noisewise.planning.result import Move, tabulate
from noisewise.planning.simulator import MAX_STEPS, Opponent, Simulator, Value
from noisewise.result import Status
from noisewise.running import search_loader
from noisewise.running.seeds import Seeds

MAX_NODES = 200_000
_TIME_TO_COMPILE = 120.0  # seconds: several times what it takes
_CLOSING_SHARE = 0.03  # of the time, to make the table and free the tree


class Planner:
    """Plans one move after another, and keeps what it has learned. The arguments are those of `plan`."""

    def __init__(
        self,
        model: Model,
        *,
        discount: float = 1.0,
        opponent: Opponent = "search",
        rollout_policy: Policy | None = None,
        value: Value | None = None,
        method: str | Method = "auto",
        max_nodes: int = MAX_NODES,
        workers: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._seeds = Seeds(seed)
        self._source = self._seeds.for_method()
        self._method = resolve_method(
            method, game=hasattr(model, "player"), opponent_searches=opponent == "search", estimates=value is not None
        )
        self._simulator = Simulator(
            model, self._source, discount=discount, opponent=opponent, rollout_policy=rollout_policy, value=value
        )
        self._max_nodes = whole_number("max_nodes", max_nodes, least=2)
        self._driver: Driver | None = None
        self._is_settled = False  # on that driver: a timed call may have had to do with a slower one
        self._pool = None
        if workers is not None:
            from noisewise.running.local_pool import MAX_LOCAL_WORKERS
            from noisewise.running.simulator_pool import SimulatorPool

            if (size := whole_number("workers", workers, most=MAX_LOCAL_WORKERS)) > 1:
                self._pool = SimulatorPool(self._simulator, size)

    @property
    def nodes(self) -> int:
        """The number of states in the tree. It never exceeds `max_nodes`."""
        return int(self._driver.tree.facts[0].nodes) if self._driver else 0

    def plan(
        self, state: Any, *, budget: int | None = None, seconds: float | None = None, horizon: int | None = None
    ) -> Move:
        """The best move in `state`, which may be any state. `horizon` is the number of steps left from it."""
        return self._plan(state, _Allowance(budget, seconds), horizon)

    def _plan(self, state: Any, allowance: "_Allowance", horizon: int | None) -> Move:
        horizon = None if horizon is None else whole_number("horizon", horizon, most=MAX_STEPS)
        driver = self._driver_for(state, allowance.patient)
        actions = driver.start(state, horizon, allowance.seconds)
        if not allowance.patient:
            search_loader.prepare(allowance.seconds)
        before, status = driver.tree.facts[0].rollouts, Status.BUDGET_SPENT
        try:
            driver.run(allowance)
        except KeyboardInterrupt:
            if driver.tree.facts[0].rollouts == before:
                raise
            status = Status.INTERRUPTED
        table, done = tabulate(driver.tree, actions), int(driver.tree.facts[0].rollouts - before)
        best = table[0]
        return Move(
            action=best.action, value=best.value, table=table, rollouts=done, status=status, seed=self._seeds.root
        )

    def close(self) -> None:
        """End the worker processes now, and not when the planner is dropped. The next `plan` starts new ones."""
        if self._pool:
            self._pool.close()

    def _driver_for(self, state: Any, patient: bool) -> Driver:
        if self._driver and (self._is_settled or not patient):
            return self._driver
        kind, self._is_settled = Driver, patient
        if not self._pool and hasattr(self._simulator.model.step, "py_func"):  # numba's, so it is imported already
            from noisewise.planning.compiled_driver import CompiledDriver, suits

            kind = CompiledDriver if suits(self._simulator, state, patient=patient) else Driver
        if self._driver is None or type(self._driver) is not kind:
            self._driver = kind(self._simulator, self._method, self._source, self._max_nodes, self._pool)
        return self._driver


class _Allowance:
    """Hands out rollouts while the budget lasts and, at their pace so far, they will end in time. The first is free."""

    def __init__(self, budget: int | None, seconds: float | None) -> None:
        if budget is None and seconds is None:
            raise UsageError("Give a `budget` of rollouts, such as `budget=1000`, or a time, such as `seconds=1`.")
        self.budget = None if budget is None else whole_number("budget", budget)
        self.seconds = math.inf if seconds is None else number_between("seconds", seconds, 0)
        self.patient = self.seconds >= _TIME_TO_COMPILE
        self._most, self._taken = self.budget or math.inf, 0
        self._began = time.monotonic()
        self._deadline = self._began + self.seconds * (1 - _CLOSING_SHARE)

    def take(self, wanted: int = 1, under_way: int = 0) -> int:
        if self._deadline < math.inf:
            now = time.monotonic()
            if not self._taken:
                wanted, self._began = 1, now
            elif now > self._began and self._taken > under_way:
                reserve = min(search_loader.STALL, self.seconds / 2) if search_loader.is_busy() else 0.0
                fit = (self._deadline - reserve - now) * (self._taken - under_way) / (now - self._began) - under_way
                wanted = int(min(wanted, self._taken, (fit + 1) / 2)) if fit >= 1 else 0
        if wanted > self._most - self._taken:
            wanted = int(self._most - self._taken)
        self._taken += wanted
        return wanted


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
    value: Value | None = None,
    method: str | Method = "auto",
    max_nodes: int = MAX_NODES,
    workers: int | None = None,
    seed: int | None = None,
) -> Move:
    """Find the move in `state` that leads to the highest expected reward, by tree search on a simulator.

    Args:
        model: Has `actions(state)`, empty at the end, and `step(state, action, rng) -> (next_state, reward)`. A game
            adds `player(state)`, 0 or 1, and its rewards are player 0's.
        state: Where to move from. States are hashable.
        budget: The most rollouts.
        seconds: The most time. No rollout begins that would end late at the pace so far, but one is always made.
        horizon: The number of steps to look ahead, counting both players'. By default, until the model ends.
        discount: What a reward is worth for each step that it is delayed.
        opponent: "search" for one who plays as well as the search can, "random", or a function (state, rng) -> move.
        rollout_policy: A function (state, rng) -> move that plays where the tree ends. By default, random moves,
            which in a game lean to those that have done well.
        value: A function (state) or (state, steps_left) that estimates the total reward from a state, for player 0.
            It replaces the playout.
        method: "auto", "ocba", "uct", or a `noisewise.planning.Method`.
        max_nodes: The most states to remember. A full tree stops growing, and its values go on improving.
        workers: The number of processes that call the model. It pays where a step takes some milliseconds.
        seed: The same seed, `workers` and `budget` give the same run.

    Returns:
        The move, and each move's visits, value and uncertainty. After Ctrl-C, the result so far.

    Raises:
        UsageError: An argument is wrong, or the model breaks the rules above.
        EvaluationError: A reward is not a finite number.
    """
    allowance = _Allowance(budget, seconds)
    planner = Planner(
        model,
        discount=discount,
        opponent=opponent,
        rollout_policy=rollout_policy,
        value=value,
        method=method,
        max_nodes=max_nodes,
        workers=workers,
        seed=seed,
    )
    with closing(planner):
        return planner._plan(state, allowance, horizon)
