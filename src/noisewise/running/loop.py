"""The one evaluation loop."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from noisewise.errors import UsageError, whole_number
from noisewise.result import Status, Trial
from noisewise.running.ledger import Books
from noisewise.running.objective import Objective, Outcome, own_copy
from noisewise.running.progress import progress_bar

Callback = Callable[[Trial], object]

MAX_WORKERS = 10_000


def run(
    ledger: Books,
    objective: Objective,
    *,
    callback: Callback | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Status:
    """Evaluate trials until the ledger has no more, and say why the loop ended.

    When the callback stops the run, trials that are under way still finish and count.
    """
    if callback is not None and not callable(callback):
        raise UsageError(f"`callback` must be a function that takes a trial, not {callback!r}.")
    workers = None if workers is None else whole_number("workers", workers, most=MAX_WORKERS)
    status = Status.BUDGET_SPENT

    def ask() -> Trial | None:
        return None if status is Status.STOPPED or ledger.hopeless else ledger.ask()

    try:
        with ExitStack() as stack:
            refresh = stack.enter_context(progress_bar(ledger, progress))
            if executor is None and workers in (None, 1):
                outcomes = _one_at_a_time(ask, objective)
            else:
                from noisewise.running.parallel import side_by_side

                outcomes = stack.enter_context(side_by_side(ask, objective, workers, executor))
            for trial, outcome in outcomes:
                ledger.tell(trial, outcome)
                refresh()
                if callback is not None and _says_stop(callback(replace(trial, x=own_copy(trial.x)))):
                    status = Status.STOPPED
    except KeyboardInterrupt:
        if ledger.nfev == ledger.nfail:  # there is no result to save
            raise
        return Status.INTERRUPTED
    return status


def _says_stop(answer: object) -> bool:
    """Only True does, so that a callback which ends in `file.write(...)` does not stop the run."""
    return answer is True or answer is np.True_


def _one_at_a_time(ask: Callable[[], Trial | None], objective: Objective) -> Iterator[tuple[Trial, Outcome]]:
    while (trial := ask()) is not None:
        yield trial, objective(trial.x, trial.seed)
