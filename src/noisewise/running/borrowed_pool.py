"""The user's executor or Dask client, which stays open afterwards."""

import contextlib
import os
import threading
import time
import warnings
from concurrent.futures import Future, InvalidStateError
from typing import Any

from noisewise.errors import EvaluationError, UsageError
from noisewise.result import Trial
from noisewise.running.objective import Outcome
from noisewise.running.parcel import Call, Parcel

_RECOUNT_SECONDS = 1.0
_SILENT_SECONDS = 5.0  # without a worker, before the user is told


class BorrowedPool:
    def __init__(self, executor: Any, parcel: Parcel, workers: int | None) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise UsageError(f"`executor` must be a concurrent.futures executor or a Dask client, not {executor!r}.")
        self._cluster = _Cluster(executor) if hasattr(executor, "get_executor") else None
        # Dask would otherwise take two equal calls for one.
        self._executor = executor if self._cluster is None else executor.get_executor(pure=False)
        self._parcel, self._workers = parcel, workers
        self._jobs: dict[Future[Outcome], Any] = {}

    @property
    def size(self) -> int:
        natural = getattr(self._executor, "_max_workers", None) if self._cluster is None else self._cluster.room()
        return self._workers or natural or os.cpu_count() or 1

    def submit(self, trial: Trial) -> Future[Outcome]:
        try:
            job = self._executor.submit(Call(self._parcel, trial))
        except UsageError:
            raise
        except Exception as error:
            raise _lost(f"The executor takes no more trials: {error}") from error
        future = job if isinstance(job, Future) else _as_future(job)
        self._jobs = {other: job for other, job in self._jobs.items() if not other.done()} | {future: job}
        return future

    def close(self) -> None:
        for future, job in self._jobs.items():
            if not future.done():
                with contextlib.suppress(Exception):  # its cluster may be gone
                    job.cancel()


class _Cluster:
    def __init__(self, client: Any) -> None:
        if client.status in ("closing", "closed"):
            raise UsageError("The Dask client is closed. Make the call while it is open, within its `with` block.")
        self._client, self._room, self._recount_at = client, 1, 0.0
        self._warn_at = time.monotonic() + _SILENT_SECONDS

    def room(self) -> int:
        """How many trials to have under way."""
        if (now := time.monotonic()) >= self._recount_at:
            threads = self._threads()
            self._room, self._recount_at = max(sum(threads), 1), now + _RECOUNT_SECONDS
            # An adaptive cluster grows only while tasks are waiting.
            adaptive = getattr(self._client.cluster, "_adaptive", None)
            if adaptive is not None and len(threads) < adaptive.maximum:
                self._room += max(threads, default=1) * int(min(max(len(threads), 2), adaptive.maximum - len(threads)))
            if threads:
                self._warn_at = now + _SILENT_SECONDS
            elif now > self._warn_at:
                self._warn_at = float("inf")
                advice = "It has been asked for some." if adaptive else "Call its `scale` or `adapt`, if you have not."
                warnings.warn(f"Waiting for the Dask cluster, which has no workers. {advice}", stacklevel=1)
        return self._room

    def _threads(self) -> list[int]:
        try:
            if self._client.status not in ("closing", "closed"):
                return list(self._client.nthreads().values())
        except Exception as error:
            raise _lost(f"The Dask cluster does not answer: {error}") from error
        raise _lost("The Dask client was closed during the run.")


def _lost(what: str) -> EvaluationError:
    return EvaluationError(f"{what}\n`workers=` without an executor survives a crash, and `store=` lets a run resume.")


def _as_future(job: Any) -> Future[Outcome]:
    """For an executor such as submitit's, whose jobs only look like futures."""
    future: Future[Outcome] = Future()

    def follow() -> None:
        with contextlib.suppress(InvalidStateError):
            try:
                future.set_result(job.result())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=follow, name="noisewise job", daemon=True).start()
    return future
