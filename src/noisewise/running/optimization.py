"""One optimization: a search, then a verdict, within one budget."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from noisewise.result import Improvement, Result, Status, Trial
from noisewise.running.ledger import Ledger
from noisewise.running.objective import own_copy
from noisewise.running.verdict import Reserve, Verdict
from noisewise.search.base import Method, Observation, Task
from noisewise.search.history import History
from noisewise.search.surrogate.summary import estimate_at
from noisewise.space import Array, Space

_WHY = {
    Status.BUDGET_SPENT: "The budget is spent.",
    Status.STOPPED: "The callback stopped the run.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.RUNNING: "The run is not finished.",
}


class Optimization(Ledger):
    """Translates between the user's settings and values, and the cube and losses of the search and the verdict."""

    def __init__(
        self,
        space: Space,
        method: Method,
        *,
        budget: int | None,
        seed: int | None,
        x0: Any = None,
        maximize: bool = False,
        paired: bool = False,
        gradients: bool = False,
    ) -> None:
        super().__init__(budget, seed)
        self.space, self._maximize = space, maximize
        self._sign = -1.0 if maximize else 1.0
        self._x0 = None if x0 is None else space.canonical(x0, "x0")
        start = None if x0 is None else space.encode(x0, "x0")
        if self.budget is None:
            self._reserve, search_budget = Reserve(0, 0), None
        else:
            self._reserve = Reserve.of(self.budget, has_x0=x0 is not None) if space.dim else Reserve(self.budget, 0)
            search_budget = self.budget - sum(self._reserve)
        self._task = Task(space, search_budget, start, paired, gradients)
        self._search = method.start(self._task, self.seeds.for_method()) if space.dim else None
        self._searched = History(space.dim)
        self._pending: dict[int, tuple[Array, Any]] = {}  # by trial: its point, and the search's tag
        self._verdict: Verdict | None = None

    def _propose(self) -> Trial | None:
        limit = self._task.budget
        if self._search is not None and (limit is None or len(self.trials) < limit):
            proposal = self._search.ask()
            point, tag = self.space.snap(proposal.point), proposal.tag
            trial = self._issue(self._setting(point), proposal.block if self._task.paired else None)
        else:
            if self._verdict is None:
                if self._pending:  # any of them may be the winner
                    return None
                self._verdict = Verdict(
                    self._pick(), self._searched, self._task.start, self._reserve, paired=self._task.paired
                )
            point, block, purpose = self._verdict.ask()
            trial, tag = self._issue(self._setting(point), block if self._task.paired else None, purpose), None
        self._pending[trial.id] = point, tag
        return trial

    def _observe(self, trial: Trial) -> None:
        point, tag = self._pending.pop(trial.id)
        loss = math.nan if trial.value is None else self._sign * trial.value
        gradient = None if trial.gradient is None else self._sign * self.space.gradient_to_unit(point, trial.gradient)
        observation = Observation(point, loss, trial.seed, tag, gradient)
        if self._verdict is not None and trial.purpose != "search":
            self._verdict.tell(observation, trial.purpose)
        elif self._search is not None:
            self._searched.add(observation)
            self._search.tell(observation)

    def _setting(self, point: Array) -> Any:
        start = self._task.start
        return own_copy(self._x0) if start is not None and (point == start).all() else self.space.decode(point)

    def _pick(self) -> Array:
        """The search's recommendation, unless it lies among failures."""
        if self._search is None:
            return np.empty(0)
        pick = self.space.snap(self._search.recommend())
        failed = np.isnan(self._searched.values)
        if failed.any() and not failed.all():
            order = np.argsort(((self._searched.points - pick) ** 2).sum(axis=1), kind="stable")
            # Without a verdict to catch it, a single failure next door is too great a risk.
            neighbours = order[: 3 if self._reserve.confirm >= 4 and len(self.trials) == self._task.budget else 1]
            if failed[neighbours].all():
                pick = self._searched.points[order[~failed[order]][0]]
        return pick

    def result(self, status: Status) -> Result:
        self.require_success()
        verdict = self._verdict
        point = self._pick() if verdict is None else verdict.point
        estimate, gain = (None, None) if verdict is None else (verdict.estimate(), verdict.improvement())
        confirmed = estimate is not None
        done = [trial for trial in self.trials if not trial.pending]
        values = [trial.value for trial in done if trial.value is not None]
        if estimate is None:
            points = np.array([self.space.encode(trial.x) for trial in done if trial.value is not None])
            if len(values) < 3:  # too few for a model, which leaves only a measured point with its own value
                point = points[np.argmin(self._sign * np.array(values))]
            estimate = estimate_at(self.space, points, self._sign * np.array(values), point)
        low, high = sorted(self._sign * end + 0.0 for end in estimate.ci)

        notes = [_WHY[status]]
        if not confirmed:
            notes.append("No fresh runs have confirmed the answer, so its value is a model's, and may be optimistic.")
        if self.space.dim and len(values) > 1 and min(values) == max(values):
            notes.append("No input made a difference: every evaluation gave the same value.")
        if self._x0 is not None and confirmed and gain is None:
            notes.append("Too few runs of x0 gave a value to compare it with the answer.")
        notes.append(self.failure_note())
        return Result(
            x=self._setting(point),
            fun=self._sign * estimate.value + 0.0,
            ci=(low, high),
            nfev=self.nfev,
            nfail=self.nfail,
            status=status,
            message=" ".join(filter(None, notes)),
            confirmed=confirmed,
            improvement=None if gain is None else Improvement(*gain),
            maximize=self._maximize,
            seed=self.seeds.root,
            trials=done,
        )
