"""Q-learning on a model."""

from __future__ import annotations

import reprlib
from typing import Any, Literal

from noisewise.approximation.arrays import generator
from noisewise.approximation.qlearning.criterion import Criterion, Discount
from noisewise.approximation.qlearning.models import model_and_starts
from noisewise.approximation.qlearning.replay import replay
from noisewise.approximation.qlearning.result import QValues
from noisewise.errors import UsageError, whole_number
from noisewise.planning.toy_text import Episodes, table_tells_all
from noisewise.search.gains import Schedule


def q_learning(
    model: Any,
    state: Any = None,
    *,
    discount: Discount,
    mode: Literal["synchronous", "trajectory", "episodes"] = "synchronous",
    budget: int | None = None,
    step: float | Schedule | None = None,
    seed: int | None = None,
) -> QValues:
    """Learn the values and the best policy of a finite problem from sampled transitions. It maximizes reward.

    Args:
        model: A model for `plan`, or a Gymnasium environment with discrete observations and actions. If it lists its
            `transitions`, or has a table of them, they are sampled in a compiled loop. Otherwise its `step` is called.
        state: Where to start. An environment knows its own, and in episodes always uses that.
        discount: From 0 to 1, or "average" for the best reward per step, by relative Q-learning.
        mode: "synchronous" draws a transition for every pair in each sweep. "trajectory" follows one path, explores as
            it goes, and starts again at a final state and after 1,000 moves. "episodes" resets and steps an
            environment, and is used whatever the mode if it has no table, or a wrapper that may change it.
        budget: The most transitions. By default 20,000 for each pair, or 100,000 on a trajectory, up to 10⁸ in all; and
            10⁶ in all if `step` must be called. In episodes, 150 for each pair, from 200,000 to 5 million in all.
        step: A constant, or a `Schedule` in the visits of each pair. The default suits each pair, and averages; in
            episodes, all the steps are then replayed until the values settle.
        seed: The same seed gives the same run.
    """
    from noisewise.approximation.qlearning.episodes import interact
    from noisewise.approximation.qlearning.simulation import synchronous, trajectory
    from noisewise.approximation.qlearning.table import Table

    if mode not in ("synchronous", "trajectory", "episodes"):
        raise UsageError(f'`mode` must be "synchronous", "trajectory" or "episodes", not {mode!r}.')
    budget = None if budget is None else whole_number("budget", budget)
    is_environment = hasattr(model, "action_space") and hasattr(model, "reset")
    if mode == "episodes" and not is_environment:
        raise UsageError('`mode="episodes"` needs a Gymnasium environment. For a model, use "trajectory".')
    if is_environment and (mode == "episodes" or not table_tells_all(model)):
        episodes = Episodes(model)
        table = Table(episodes.actions, discount, step)
        log = interact(episodes, table, budget, generator(seed))
        return replay(log, table.index, Criterion.of(discount)) if step is None else table.result()
    model, starts = model_and_starts(model, state)
    table = Table(model.actions, discount, step)
    for start in starts:
        table.index.state(start)
    if table.index.has_final:
        raise UsageError(f"There is no action in the state {reprlib.repr(state)}. Start from one that is not final.")
    return (synchronous if mode == "synchronous" else trajectory)(model, table, budget, generator(seed))
