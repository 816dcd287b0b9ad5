"""Ending a call of Python code that takes too long, from within its process."""

import contextlib
import ctypes
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")

_AGAIN_SECONDS = 0.2  # for a function that catches everything
_LONGEST_SECONDS = 1e8  # that a timer takes


class TimedOut(BaseException):
    """Not an Exception, so that an objective's own `except Exception` lets it pass."""


class OutOfTime(KeyboardInterrupt):
    """An interrupt, so that all that makes Ctrl-C safe serves the deadline too."""


@contextlib.contextmanager
def interrupted_at(deadline: float) -> Iterator[None]:
    """Raises OutOfTime in the block at that time of the monotonic clock, if this thread can have an alarm."""
    with _alarm(max(deadline - time.monotonic(), 1e-3), 0, OutOfTime) if _has_alarm() else contextlib.nullcontext():
        yield


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """Raises TimedOut if `function` takes longer. Compiled code that never returns to Python cannot be ended so."""
    began = time.monotonic()
    if _has_alarm():
        with _alarm(seconds, _AGAIN_SECONDS, TimedOut):
            result = function()
    else:
        result = _on_a_thread(min(seconds, _LONGEST_SECONDS), function)
    if time.monotonic() - began > seconds:
        raise TimedOut
    return result


def _has_alarm() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def _alarm(seconds: float, again: float, error: type[BaseException]) -> Iterator[None]:
    armed, began = True, time.monotonic()

    def ring(*_: object) -> None:
        if armed:
            raise error

    handler = signal.signal(signal.SIGALRM, ring)
    delay, interval = signal.setitimer(signal.ITIMER_REAL, min(seconds, _LONGEST_SECONDS), again)
    try:
        yield
    finally:
        armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)
        if delay:  # someone else's alarm
            signal.setitimer(signal.ITIMER_REAL, max(delay - (time.monotonic() - began), 1e-3), interval)


def _on_a_thread(seconds: float, function: Callable[[], T]) -> T:
    returned: list[T] = []
    raised: list[BaseException] = []

    def work() -> None:
        try:
            returned.append(function())
        except BaseException as error:
            raised.append(error)

    thread = threading.Thread(target=work, name="noisewise trial", daemon=True)
    thread.start()
    thread.join(seconds)
    if thread.is_alive():  # it ends at its next line of Python, and nobody waits for that
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(TimedOut))
        raise TimedOut
    if raised:
        raise raised[0]
    return returned[0]
