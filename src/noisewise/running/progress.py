"""A progress bar on stderr, for runs that take long enough to need one."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from noisewise.running.ledger import Books

QUIET_SECONDS = 1.0
REFRESH_SECONDS = 0.1


@contextmanager
def progress_bar(ledger: Books, show: bool | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each trial. With `show=None`, there is a bar only on a terminal."""
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield lambda: None
        return

    from rich import progress
    from rich.console import Console

    # No thread redraws it: one would disturb an objective that is being timed.
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=ledger.budget)
    due = time.monotonic() + QUIET_SECONDS
    with ExitStack() as stack:

        def refresh() -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            if not bar.live.is_started:
                stack.enter_context(bar)
            failed = f"{ledger.nfail:,} failed" if ledger.nfail else ""
            bar.update(task, completed=ledger.nfev, description=failed, refresh=True)
            due = time.monotonic() + REFRESH_SECONDS

        yield refresh
