"""Random search with resampling: Yakowitz, "Automatic Learning"."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from noisewise.errors import UsageError, number_between, whole_number
from noisewise.search.base import Method, Search, SearchTask
from noisewise.search.checks import require_few_inputs, require_ordered_inputs
from noisewise.search.gains import Schedule
from noisewise.search.gradient import MAX_DESIGN_INPUTS, require_schedules
from noisewise.search.gradient.descent import Constants
from noisewise.search.learning.rules import Growth, OfflineRule, OnlineRule, SteppingRule


@dataclass(frozen=True, kw_only=True)
class Learning(Method):
    """The on-line rule: mostly run the best point so far, and ever more rarely try a new one.

    It is for a process that runs while it learns. It needs no budget, and `Result.average` tends to the optimum.

    Args:
        points: NP(n), how many points have been tried by evaluation n. By default, 2√n.
        repeats: N(n), the fewest runs of each by then. By default, ⌈ln(n + 1) / 4⌉. For the average to converge, both
            must grow without bound, and their product more slowly than n.
    """

    points: Growth | None = None
    repeats: Growth | None = None

    def __post_init__(self) -> None:
        for name, growth in (("points", self.points), ("repeats", self.repeats)):
            if growth is None:
                continue
            if not callable(growth):
                raise UsageError(f"`{name}` must be a function of n, such as lambda n: n**0.4, not {growth!r}.")
            number_between(f"{name}(1)", growth(1), 0, at_low=True)

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        return OnlineRule(task, rng, self.points or _points, self.repeats or _repeats)


@dataclass(frozen=True, kw_only=True)
class LearningKW(Learning):
    """`Learning` in which the best point takes Kiefer–Wolfowitz steps within a hypercube of its own.

    `gain` and `probe` are those of `KieferWolfowitz`. The paper's are Schedule(A) and Schedule(C, power=1/3).
    """

    gain: Schedule | None = None
    probe: Schedule | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_schedules(gain=self.gain, probe=self.probe)

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        require_ordered_inputs("learning-kw", task)
        require_few_inputs("learning-kw", task, MAX_DESIGN_INPUTS)
        constants = Constants(self.gain, self.probe)
        return SteppingRule(task, rng, self.points or _points, self.repeats or _repeats, constants)


@dataclass(frozen=True, kw_only=True)
class LearningOffline(Method):
    """The off-line rule: random points, each run the same number of times.

    Args:
        repeats: The runs of each point. By default, half the root of the budget (the paper has the whole root), or of
            the evaluations so far if there is no budget.
    """

    repeats: int | None = None

    def __post_init__(self) -> None:
        if self.repeats is not None:
            whole_number("repeats", self.repeats)

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        return OfflineRule(task, rng, lambda time: self.repeats or max(2, math.sqrt(task.budget or time) / 2))


def _points(time: int) -> float:
    return 2 * math.sqrt(time)


def _repeats(time: int) -> float:
    return math.ceil(math.log1p(time) / 4)
