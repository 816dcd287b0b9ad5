"""Runs and times one process, without a shell and without keeping its output."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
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


@contextlib.contextmanager
def finished_process(
    arguments: Sequence[str],
    *,
    stdout: Sink | None,
    stderr: Sink,
    timeout: float | None,
    environment: Mapping[str, str] | None = None,
    grace: float = _GRACE_SECONDS,
) -> Iterator[Finished]:
    """Run a process to its end, passing its output to the sinks piece by piece.

    What it has left in the background lives until the block ends. With no `stdout` sink that output is discarded
    unread, which costs the process least time. `environment` is added to this process's own.
    """
    expired, whole_environment = threading.Event(), {**os.environ, **environment} if environment else None
    start = time.perf_counter()
    process = subprocess.Popen(
        arguments,
        bufsize=0,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if stdout else subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=whole_environment,
        start_new_session=True,
    )

    def expire() -> None:
        expired.set()
        _kill(process, thoroughly=True)

    # A timer, because `wait(timeout)` polls and would add up to 50 ms to the measured time.
    timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
    readers: list[threading.Thread] = []
    try:
        if timeout is not None:
            timer.start()
        pipes = (process.stdout, stdout), (process.stderr, stderr)
        readers = [_start_reader(pipe, sink) for pipe, sink in pipes if pipe and sink]
        status = process.wait()
        finished = Finished(status, time.perf_counter() - start, timed_out=expired.is_set())
        timer.cancel()
        _join(readers, grace)
        yield finished
    finally:
        timer.cancel()
        _kill(process, thoroughly=process.returncode is None or any(reader.is_alive() for reader in readers))
        process.wait()
        _join(readers, _DRAIN_SECONDS)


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


def _kill(process: subprocess.Popen[bytes], *, thoroughly: bool) -> None:
    """Its process group and, `thoroughly`, the groups that its children have founded, as `timeout` and `make` can."""
    if sys.platform == "win32":
        process.kill()
        return
    for group in {process.pid} | (_groups_under(process.pid) if thoroughly else set()):
        # macOS answers with PermissionError when only zombies are left.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)


def _groups_under(leader: int) -> set[int]:
    """Those of a session and of its members' descendants. Only Linux has this list."""
    family, children, groups = [], dict[int, list[int]](), {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            pid, (parent, group, session) = int(file.parent.name), map(int, _fields(file)[1:4])
            groups[pid] = group
            if session == leader:
                family.append(pid)
            else:
                children.setdefault(parent, []).append(pid)
    for pid in family:
        family += children.pop(pid, ())
    return {groups[pid] for pid in family}


def _fields(stat: Path) -> list[bytes]:
    """Those after the program's name, which may have spaces and brackets in it."""
    return stat.read_bytes().rpartition(b")")[2].split()
