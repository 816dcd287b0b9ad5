"""How many runs are kept back from the search, for the verdict."""

from __future__ import annotations

from typing import NamedTuple

from noisewise.task.task import Task


class Reserve(NamedTuple):
    """The evaluations that are kept back from the search."""

    confirm: int
    baseline: int

    @classmethod
    def of(cls, budget: int, *, has_x0: bool) -> Reserve:
        """A share that falls from 20% of 20 evaluations to 1% of 100,000: see docs/intervals.md."""
        confirm = min(round(0.52 * budget**0.65), budget // 2) if budget >= 8 else 2 * (budget >= 4)
        baseline = max(2, min(3, budget // 16), confirm // 4) if has_x0 and budget >= 12 else 0
        return cls(confirm, baseline)


def reserve_of(task: Task, budget: int | None) -> Reserve:
    if budget is None:
        return Reserve(0, 0)
    reserve = Reserve.of(budget, has_x0=task.x0 is not None) if task.space.dim else Reserve(budget, 0)
    if task.instances and task.space.dim and budget >= 8:
        return _for_instances(len(task.instances), budget, reserve)
    # The narrower the verdict's intervals, the closer to a limit the answer can be.
    return reserve._replace(confirm=max(reserve.confirm, budget // 5)) if task.limits else reserve


def _for_instances(count: int, budget: int, usual: Reserve) -> Reserve:
    """Once through them and some repeats, if three tenths of the budget allow it. x0 is run wherever the answer is."""
    settings = 2 if usual.baseline else 1
    runs = min(max(usual.confirm, count + max(count // 2, 4)), max(3 * budget // (10 * settings), 2))
    return Reserve(runs, runs * (settings - 1))
