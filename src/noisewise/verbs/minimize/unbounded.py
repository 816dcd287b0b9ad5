"""A run from a start, within bounds that may be open: a scout, then a search in a box that follows the answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from noisewise.arrays import Array
from noisewise.result import Result, Status, Trial
from noisewise.running.constraints import Constraints, Limits
from noisewise.running.ledger import Ledger
from noisewise.running.loop import run
from noisewise.running.objective import Objective
from noisewise.running.seeds import Seeds
from noisewise.search.base import Method
from noisewise.task.space import Integer, Real, Space
from noisewise.verbs.minimize.optimization import Optimization
from noisewise.verbs.minimize.scout import Scout, scale_of

REPORTS = 20  # in a run; each costs a model's fit
MIN_STAGE = 12  # evaluations, below which a scout or a new box is not worth starting
EDGE = 0.05  # of the box's width


def box(low: Array, high: Array, whole: Array) -> list[Real | Integer]:
    ends = zip(low.tolist(), high.tolist(), whole, strict=True)
    return [Integer(int(np.ceil(a)), int(np.floor(b))) if is_whole else Real(a, b) for a, b, is_whole in ends]


@dataclass(kw_only=True)
class Roaming:
    """One run. Only the last box's fresh runs make the interval, so nothing that chose the box can bias it.

    `report` gets the answer so far, its provisional value and the evaluations used. If it returns True, the run stops.
    """

    objective: Objective
    x0: Array
    low: Array
    high: Array
    whole: Array  # which inputs are integers
    budget: int
    method: Method
    seed: int | None
    maximize: bool = False
    constraints: Constraints | None = None
    limits: Limits | None = None
    report: Callable[[Array, float, int], bool] | None = None

    def __post_init__(self) -> None:
        self._constrained = bool(self.constraints or self.limits)
        self._root = Seeds(self.seed).root
        self._open = ~(np.isfinite(self.low) & np.isfinite(self.high))
        self._earlier: list[Trial] = []
        self._stopped = False

    def run(self) -> Result:
        centre, radius, matters = self.x0, 2 * scale_of(self.x0), self._open
        # The scout sees the objective alone, and would walk straight through a constraint.
        if self._open.any() and not self._constrained and self.budget >= 2 * MIN_STAGE:
            scout = self._scout()
            status = run(scout, self.objective, callback=lambda _: self._report_scout(scout), progress=False)
            centre, radius, matters = scout.centre, scout.radius, self._open & ~scout.flat
            if status is not Status.BUDGET_SPENT or scout.hopeless:
                return self._cut_short(scout, status)
            self._earlier += scout.trials
        while True:
            result, pressing = self._search(centre, radius, matters)
            if result.status is not Status.STOPPED or self._stopped:
                break
            self._earlier += result.trials
            centre, radius = result.x, radius * np.where(pressing, 4.0, 1.5)
        if pressing.any():
            note = "The answer is at the edge of the region searched. Run again from it, or give bounds."
            result = replace(result, message=f"{result.message} {note}")
        return self._whole_run(result)

    def _scout(self) -> Scout:
        seed = self._root + 2**31  # no box gets it, so their random numbers are fresh
        budget = self.budget // 2
        return Scout(self.x0, self.low, self.high, self.whole, budget=budget, seed=seed, maximize=self.maximize)

    def _search(self, centre: Array, radius: Array, matters: Array) -> tuple[Result, Array]:
        """Search a box, and say which inputs press against an edge that is ours and not the user's."""
        low = np.where(self._open, np.maximum(centre - radius, self.low), self.low)
        high = np.where(self._open, np.minimum(centre + radius, self.high), self.high)
        left = self.budget - len(self._earlier)
        books = self._optimization(low, high, centre, left)

        def pressing(x: Array) -> Array:
            near = EDGE * (high - low)
            return np.asarray(matters & ((x < low + near) & (low > self.low) | (x > high - near) & (high < self.high)))

        def should_stop(_: Trial) -> bool:
            looking = matters.any() and books.nfev == left // 3 >= MIN_STAGE
            if books.nfev == books.nfail or not (looking or self._report_due(books)):
                return False
            so_far = books.result(Status.RUNNING)
            return self._report(books, so_far.x, so_far.fun) or bool(looking and pressing(so_far.x).any())

        result = books.result(run(books, self.objective, callback=should_stop, progress=False))
        return result, pressing(result.x)

    def _optimization(self, low: Array, high: Array, start: Array, budget: int) -> Optimization:
        return Optimization(
            Space(box(low, high, self.whole)),
            self.method,
            budget=budget,
            seed=self._root + 2**32 * len(self._earlier),
            x0=start,
            maximize=self.maximize,
            paired=self.objective.paired,
            gradients=self.objective.gradients,
            constraints=self.constraints,
            limits=self.limits,
        )

    def _report_due(self, books: Ledger) -> bool:
        used = len(self._earlier) + books.nfev
        return self.report is not None and used < self.budget and used % max(self.budget // REPORTS, 1) == 0

    def _report(self, books: Ledger, x: Array, value: float) -> bool:
        if self.report is not None and self._report_due(books):
            self._stopped = self.report(x.copy(), value, len(self._earlier) + books.nfev)
        return self._stopped

    def _report_scout(self, scout: Scout) -> bool:
        return self._report(scout, scout.centre, -scout.loss if self.maximize else scout.loss)

    def _cut_short(self, scout: Scout, status: Status) -> Result:
        scout.require_success()
        worked = [trial for trial in scout.trials if trial.value is not None]
        nearest = min(worked, key=lambda trial: float(np.abs(trial.x - scout.centre).sum()))
        return Result(
            x=nearest.x,
            fun=float(np.mean([trial.value or 0.0 for trial in worked if np.array_equal(trial.x, nearest.x)])),
            ci=(-np.inf, np.inf),
            nfev=scout.nfev,
            nfail=scout.nfail,
            status=status,
            message=f"The run ended while it was still looking for where to search. {scout.failure_note()}".strip(),
            confirmed=False,
            improvement=None,
            maximize=self.maximize,
            seed=self._root,
            trials=[trial for trial in scout.trials if not trial.pending],
        )

    def _whole_run(self, last: Result) -> Result:
        if not self._earlier:
            return last
        trials = [replace(trial, id=index) for index, trial in enumerate([*self._earlier, *last.trials])]
        nfail = sum(trial.value is None for trial in trials)
        # The last box started from its own centre, so its comparison says nothing of x0.
        return replace(
            last, trials=trials, nfev=len(trials), nfail=nfail, seed=self._root, improvement=None, _space=None
        )
