"""Gets the compiled tree search ready behind timed calls, which cannot wait for it.

A process compiles it to the disk, as a thread would hold up the search, any other use of numba, and Python's exit. A
thread then loads it.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

from noisewise.planning import kernel

STALL = 0.15  # seconds for which loading may hold up the other threads, as it opens a large library
_COMPILE = "from noisewise.planning.kernel import compiled_resume; compiled_resume()"
_busy = threading.Event()
_turn = threading.Lock()  # held while the thread must not be cut off by Python's exit


def prepare(seconds: float) -> None:
    """Begin, if a call with this much time can bear a stall."""
    if seconds >= 2 * STALL and not kernel.loaded():
        _begin()


def is_busy() -> bool:
    return _busy.is_set()


@cache
def _begin() -> None:
    children: list[subprocess.Popen[bytes]] = []
    atexit.register(_end, children, os.getpid())
    _busy.set()
    threading.Thread(target=_fetch, args=(children,), name="noisewise loader", daemon=True).start()


def _fetch(children: list[subprocess.Popen[bytes]]) -> None:
    try:
        with _turn:
            if kernel.load() or not kernel.can_be_saved() or getattr(sys, "frozen", False):
                return
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
            silent = subprocess.DEVNULL
            with suppress(OSError):  # the plain search goes on
                command = [sys.executable, "-P", "-c", _COMPILE]
                children.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent, env=environment))
        if children and children[0].wait() == 0:
            with _turn:
                kernel.load()
    finally:
        _busy.clear()


def _end(children: list[subprocess.Popen[bytes]], owner: int) -> None:
    if os.getpid() == owner:  # a fork has no such thread
        _turn.acquire()
        for child in children:
            child.kill()
