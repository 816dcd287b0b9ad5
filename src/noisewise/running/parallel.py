"""Keeping several trials under way, on local processes or on the user's executor."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import replace
from typing import Any, Protocol

from noisewise.errors import EvaluationError, UsageError
from noisewise.result import Trial
from noisewise.running.objective import Objective, Outcome
from noisewise.running.parcel import Call, Parcel

_LOOK_AGAIN_SECONDS = 1.0  # a cluster may have grown, or another process may have left a trial


class Pool(Protocol):
    @property
    def size(self) -> int: ...

    def submit(self, trial: Trial) -> Future[Outcome]: ...

    def close(self) -> None: ...


def open_pool(objective: Objective, workers: int | None, executor: Any) -> Pool | None:
    """Closing it gives up the trials that are still under way.

    One worker is wanted only so that a trial can be killed. If the objective cannot move there, this gives None.
    """
    if executor is not None:
        return _Borrowed(executor, Parcel(objective), workers)
    from noisewise.running.local_pool import LocalPool

    return LocalPool(Parcel(objective), workers) if workers and workers > 1 else LocalPool.single(Parcel(objective))


def as_finished(ask: Callable[[], Trial | None], pool: Pool) -> Iterator[tuple[Trial, Outcome]]:
    """Trials with their outcomes."""
    running: dict[Future[Outcome], Trial] = {}

    def finished() -> Iterator[tuple[Trial, Outcome]]:
        for future in [future for future in running if future.done()]:
            yield running.pop(future), _outcome(future)

    try:
        while True:
            yield from finished()  # before every ask, so that the search knows all that there is to know
            if len(running) < pool.size and (trial := ask()) is not None:
                running[pool.submit(trial)] = trial
            elif running:
                wait(running, _LOOK_AGAIN_SECONDS, FIRST_COMPLETED)
            else:
                return
    except (KeyboardInterrupt, EvaluationError):
        # Ctrl-C reaches the workers too, and what it broke there is no fault of the setting.
        yield from ((trial, outcome) for trial, outcome in finished() if outcome.value is not None)
        raise


def _outcome(future: Future[Outcome]) -> Outcome:
    error = CancelledError("The executor cancelled the trial.") if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if isinstance(error, BrokenExecutor):
        return replace(Outcome.of_exception(error), error="The worker process crashed or was killed.")
    return Outcome.of_exception(error)


class _Borrowed:
    """The user's executor or Dask client, which stays open afterwards."""

    def __init__(self, executor: Any, parcel: Parcel, workers: int | None) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise UsageError(f"`executor` must be a concurrent.futures executor or a Dask client, not {executor!r}.")
        self._client = executor if hasattr(executor, "get_executor") else None
        # Dask would otherwise take two equal calls for one.
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self._parcel, self._workers = parcel, workers
        self._size = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._recount_at = 0.0
        self._futures: list[Future[Outcome]] = []

    @property
    def size(self) -> int:
        if self._workers is None and self._client is not None and time.monotonic() >= self._recount_at:
            self._size = max(sum(self._client.nthreads().values()), 1)
            self._recount_at = time.monotonic() + _LOOK_AGAIN_SECONDS
        return self._workers or self._size

    def submit(self, trial: Trial) -> Future[Outcome]:
        try:
            future: Future[Outcome] = self._executor.submit(Call(self._parcel, trial))
        except RuntimeError as error:
            raise EvaluationError(
                f"The executor takes no more trials: {error}\n"
                "`workers=` without an executor survives a crash, and `store=` lets a run resume."
            ) from error
        self._futures = [*(other for other in self._futures if not other.done()), future]
        return future

    def close(self) -> None:
        for future in self._futures:
            future.cancel()
