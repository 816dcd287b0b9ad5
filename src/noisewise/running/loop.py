"""The one evaluation loop."""

from collections.abc import Callable
from dataclasses import replace

from noisewise.errors import UsageError
from noisewise.result import Status, Trial
from noisewise.running.ledger import Ledger
from noisewise.running.objective import Objective, own_copy
from noisewise.running.progress import progress_bar

Callback = Callable[[Trial], object]


def run(
    ledger: Ledger, objective: Objective, *, callback: Callback | None = None, progress: bool | None = None
) -> Status:
    """Evaluate trials until the ledger has no more, and say why the loop ended."""
    if callback is not None and not callable(callback):
        raise UsageError(f"`callback` must be a function that takes a trial, not {callback!r}.")
    try:
        with progress_bar(ledger, progress) as refresh:
            while not ledger.hopeless and (trial := ledger.ask()) is not None:
                ledger.tell(trial, objective(trial.x, trial.seed))
                refresh()
                if callback is not None and callback(replace(trial, x=own_copy(trial.x))):
                    return Status.STOPPED
    except KeyboardInterrupt:
        if ledger.nfev == ledger.nfail:  # there is no result to save
            raise
        return Status.INTERRUPTED
    return Status.BUDGET_SPENT
