"""The books of a search and its verdict, whether for one best setting or for a trade-off."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from noisewise.result import Purpose, Status, Trial
from noisewise.running.ledger import Ledger
from noisewise.running.objective import Outcome
from noisewise.search.base import SearchTask
from noisewise.search.headroom import Headroom
from noisewise.search.registry import resolve
from noisewise.task.space import Space
from noisewise.task.task import Task
from noisewise.verbs.campaign.frame import Frame
from noisewise.verbs.campaign.schedule import front_size, reserve_of


class Past(NamedTuple):
    """How many trials a run will `adopt` or `add` before its first ask, and how many of them were issued.

    If some lie outside the task's space, `space` is one that holds them all.
    """

    trials: int = 0
    issued: int = 0
    space: Space | None = None


class Plan(NamedTuple):
    """An order to search afresh, from all that is known, as if this were the budget."""

    evaluations: int | None


class Ending(NamedTuple):
    """An order to end the search, and then the run, when so many trials have been issued."""

    why: Status
    search_ends: int
    run_ends: int


class Campaign(Ledger):
    """Hands out the trials of a task. Its state follows from the task and the calls made, so a study can replay it."""

    def __init__(self, task: Task, past: Past | None = None) -> None:
        super().__init__(task.budget, task.seed)
        past, rng = past or Past(), self.seeds.for_method()
        self.task, self.method, self.frame = task, resolve(task.method), Frame(task, past.space, rng)
        # A limit is on a mean itself, which shared numbers would blur.
        self._paired = (task.paired or bool(task.instances)) and not task.limits
        self.places: dict[int, int] = {}  # by trial: where its instance is in the task's list
        self._reserve = reserve_of(task, task.budget)
        self._search_ends = None if task.budget is None else task.budget - sum(self._reserve)
        self._verdict_asked = self.told_at_last_ask = 0
        self._too_late, self._ended = False, Status.BUDGET_SPENT
        self._plan(task.budget, past.trials, past.issued, rng)

    @property
    def searching(self) -> bool:
        over = self._search_ends is not None and self.issued >= self._search_ends
        return bool(self.frame.space.dim) and not self._verdict_asked and not over

    @property
    def search_ends(self) -> int:
        """How many trials the search has issued, or will."""
        return self.issued - self._verdict_asked if self._search_ends is None else self._search_ends

    def follow(self, order: Plan | Ending) -> None:
        if isinstance(order, Ending):
            self._ended, self._search_ends, self.budget = order
            self._reserve = reserve_of(self.task, order.run_ends)
        else:
            self._plan(order.evaluations, len(self.trials), self.issued, self.seeds.for_method())

    def headroom(self) -> Headroom | None:
        """How much a longer search could still gain on the present answer, if that can be told."""
        return None

    def exhausted(self) -> bool:
        """Whether it is known that nothing is left to learn."""
        return False

    def adopt(
        self,
        x: Any,
        seed: int,
        purpose: Purpose,
        *,
        for_verdict: bool,
        place: int | None = None,
        cap: float | None = None,
    ) -> Trial:
        """Take over a pending trial that another search issued. The first one `for_verdict` fixes the answer."""
        trial = Trial(len(self.trials), x, seed, purpose)
        self._take_over(trial, for_verdict=for_verdict)
        self._verdict_asked += for_verdict
        self.trials.append(trial)
        self._set_case(trial, place, cap)
        return trial

    def add(self, x: Any, seed: int, outcome: Outcome, place: int | None = None) -> None:
        """Learn from a measurement that was made elsewhere."""
        self.added += 1
        self.tell(self.adopt(x, seed, "added", for_verdict=False, place=place), outcome)

    def skip(self) -> None:
        """Pass over the number of a trial that has been struck out."""
        self.added += 1
        self.trials.append(Trial(len(self.trials), None, 0, "added"))

    @abstractmethod
    def move(self, trial: Trial, x: Any) -> None:
        """Note that a pending trial was really run at `x`."""

    @abstractmethod
    def result(self, status: Status) -> Any: ...

    @abstractmethod
    def _start_search(self, brief: SearchTask, rng: np.random.Generator) -> None:
        """Start a new search, and tell it all that an earlier one was told."""

    @abstractmethod
    def _take_over(self, trial: Trial, *, for_verdict: bool) -> None: ...

    def _plan(self, planned: int | None, trials: int, issued: int, rng: np.random.Generator) -> None:
        task, frame, reserve = self.task, self.frame, reserve_of(self.task, planned)
        self.planned = planned
        self._first_block = trials  # so that the random numbers of an earlier search do not come round again
        self._brief = SearchTask(
            frame.space,
            budget=None if planned is None else max(planned - sum(reserve) - issued, 1),
            start=frame.start,
            paired=self._paired,
            gradients=task.gradients,
            region=frame.region,
            limits=len(task.limits),
            confirmations=max(reserve.confirm // front_size(task, planned), 1),
        )
        if trials:  # or the search would propose the same points again
            rng = np.random.default_rng([int(rng.integers(2**63)), trials])
        self._start_search(self._brief, rng)

    def _set_case(self, trial: Trial, place: int | None, cap: float | None) -> None:
        trial.cap = cap
        if place is not None:
            trial.instance, self.places[trial.id] = self.task.instances[place], place

    def _block(self, block: int | None) -> int | None:
        return block + self._first_block if (self._paired or self.task.instances) and block is not None else None
