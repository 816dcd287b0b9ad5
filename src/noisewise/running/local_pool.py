"""Worker processes on this machine."""

import contextlib
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, wait
from functools import cache

import cloudpickle
import loky

from noisewise.errors import UsageError
from noisewise.result import Trial
from noisewise.running.objective import Objective, Outcome
from noisewise.running.parcel import Parcel, evaluate, unpack

MAX_LOCAL_WORKERS = 256
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_GRACE_SECONDS = 1.0  # for an objective to clean up, and so to end a program that it has started


class LocalPool:
    """Each worker has an executor to itself, because a crash breaks a whole executor and all the trials on it."""

    def __init__(self, parcel: Parcel, size: int) -> None:
        if size > MAX_LOCAL_WORKERS:
            raise UsageError(f"`workers` is {size:,}, and the limit is {MAX_LOCAL_WORKERS}. For more, give `executor`.")
        self.size, self._packed = size, parcel.packed
        threads = str(max(loky.cpu_count() // size, 1))
        self._environment = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        self._latest: dict[_Worker, Future[Outcome]] = {}

    def submit(self, trial: Trial) -> Future[Outcome]:
        for worker in [worker for worker, future in self._latest.items() if future.done()]:
            try:
                return self._hand_over(worker, trial)
            except BrokenExecutor:
                del self._latest[worker]
                worker.executor.shutdown()
        return self._hand_over(_Worker(self._packed, (trial.seed, trial.id), self._environment), trial)

    def close(self) -> None:
        busy = {worker: future for worker, future in self._latest.items() if not future.done()}
        for worker in busy:
            worker.interrupt()
        wait(busy.values(), _GRACE_SECONDS)
        # Python takes a while to end, so they all do it at once.
        endings = [
            threading.Thread(target=worker.executor.shutdown, kwargs={"kill_workers": worker in busy})
            for worker in self._latest
        ]
        for ending in endings:
            ending.start()
        for ending in endings:
            ending.join()

    def _hand_over(self, worker: "_Worker", trial: Trial) -> Future[Outcome]:
        self._latest[worker] = worker.executor.submit(_evaluate, cloudpickle.dumps(trial.x), trial.seed)
        return self._latest[worker]


class _Worker:
    def __init__(self, packed: bytes, entropy: tuple[int, int], environment: dict[str, str]) -> None:
        self.executor = loky.ProcessPoolExecutor(1, initializer=_settle_in, initargs=(os.getpid(),), env=environment)
        self._pid = self.executor.submit(_receive, packed, entropy)

    def interrupt(self) -> None:
        if self._pid.done() and self._pid.exception() is None:
            with contextlib.suppress(OSError):
                os.kill(self._pid.result(), signal.SIGTERM)


# The rest runs in a worker.

_received: list[tuple[bytes, tuple[int, int]]] = []


def _settle_in(parent: int) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _receive(packed: bytes, entropy: tuple[int, int]) -> int:
    _received.append((packed, entropy))
    return os.getpid()


@cache
def _objective() -> Objective:
    return unpack(*_received[0])


def _evaluate(packed_x: bytes, seed: int) -> Outcome:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return evaluate(_objective(), packed_x, seed)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
