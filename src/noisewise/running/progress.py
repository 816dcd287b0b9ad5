"""A progress bar on stderr, for runs that take long enough to need one."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

from noisewise.meters import Meter
from noisewise.running.ledger import Books

QUIET_SECONDS = 1.0
REFRESH_SECONDS = 0.1

_Status = Callable[[], tuple[float, str]]  # gives the share that is done, and the text beside the bar


@contextmanager
def progress_bar(ledger: Books, show: bool | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each trial. With `show=None`, there is a bar only on a terminal."""
    began, before = time.monotonic(), ledger.nfev

    def status() -> tuple[float, str]:
        spent, left = time.monotonic() - began, _seconds_left(ledger, began, before)
        parts = [f"{ledger.nfev:,}" + (f"/{ledger.budget:,}" if ledger.budget else " runs")]
        parts += [f"{timedelta(seconds=round(min(left, 1e9)))} left"] if left < math.inf else []
        parts += [f"{ledger.nfail:,} failed"] if ledger.nfail else []
        return max(spent / (spent + left), ledger.nfev / (ledger.budget or math.inf)), ", ".join(parts)

    with _bar(show) as refresh:
        yield lambda: refresh(status)


@contextmanager
def share_bar(show: bool | None) -> Iterator[Meter]:
    """The same bar, for a job that has stages in place of trials."""
    with _bar(show) as refresh:
        yield lambda share, stage: refresh(lambda: (share, stage))


@contextmanager
def _bar(show: bool | None) -> Iterator[Callable[[_Status], None]]:
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield lambda status: None
        return

    from rich import progress
    from rich.console import Console

    # No thread redraws it: one would disturb an objective that is being timed.
    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=1)
    due = time.monotonic() + QUIET_SECONDS
    with ExitStack() as stack:

        def refresh(status: _Status) -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            if not bar.live.is_started:
                stack.enter_context(bar)
            done, text = status()
            bar.update(task, completed=done, description=text, refresh=True)
            due = time.monotonic() + REFRESH_SECONDS

        yield refresh


def _seconds_left(ledger: Books, began: float, before: int) -> float:
    """Until the deadline or the end of the budget, whichever comes first. `before` trials were told at `began`."""
    now, told = time.monotonic(), ledger.nfev - before
    by_budget = (now - began) * (ledger.budget - ledger.nfev) / told if ledger.budget and told else math.inf
    return max(min(by_budget, math.inf if ledger.deadline is None else ledger.deadline - now), 0.0)
