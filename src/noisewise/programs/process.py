"""Runs and times one process, without a shell and without keeping its output."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO

Sink = Callable[[bytes], None]

_READ_SIZE = 1 << 16
# How long a child that outlives the program may go on writing to its output.
_GRACE_SECONDS = 0.5
# Only a process that left the group can hold a pipe open after the kill.
_DRAIN_SECONDS = 2.0


@dataclass(frozen=True)
class Finished:
    """How a process ended. A negative `status` is the signal that ended it."""

    status: int
    seconds: float
    timed_out: bool


def run_process(arguments: Sequence[str], *, stdout: Sink | None, stderr: Sink, timeout: float | None) -> Finished:
    """Run a process to its end, passing its output to the sinks piece by piece.

    Its whole process group is gone when this returns or raises. With no `stdout` sink that output is discarded
    unread, which costs the process least time.
    """
    expired = threading.Event()
    start = time.perf_counter()
    process = subprocess.Popen(
        arguments,
        bufsize=0,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if stdout else subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )

    def expire() -> None:
        expired.set()
        _kill_group(process)

    # A timer, because `wait(timeout)` polls and would add up to 50 ms to the measured time.
    timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
    try:
        if timeout is not None:
            timer.start()
        pipes = (process.stdout, stdout), (process.stderr, stderr)
        readers = [_start_reader(pipe, sink) for pipe, sink in pipes if pipe and sink]
        status = process.wait()
        finished = Finished(status, time.perf_counter() - start, timed_out=expired.is_set())
        timer.cancel()
        _join(readers, _GRACE_SECONDS)
    finally:
        timer.cancel()
        _kill_group(process)
        process.wait()
    _join(readers, _DRAIN_SECONDS)
    return finished


def _start_reader(pipe: IO[bytes], sink: Sink) -> threading.Thread:
    def drain() -> None:
        with pipe:
            while piece := pipe.read(_READ_SIZE):
                sink(piece)

    reader = threading.Thread(target=drain, daemon=True)
    reader.start()
    return reader


def _join(readers: Sequence[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for reader in readers:
        reader.join(max(0.0, deadline - time.monotonic()))


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        # macOS answers with PermissionError when only zombies are left.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
