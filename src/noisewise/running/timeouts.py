"""Ending a call of Python code that takes too long, from within its process."""

import ctypes
import signal
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_AGAIN_SECONDS = 0.2  # for a function that catches everything


class TimedOut(BaseException):
    """Not an Exception, so that an objective's own `except Exception` lets it pass."""


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """Raises TimedOut if `function` takes longer. Compiled code that never returns to Python cannot be ended so."""
    began = time.monotonic()
    by_alarm = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    result = (_under_alarm if by_alarm else _on_a_thread)(min(seconds, 1e8), function)
    if time.monotonic() - began > seconds:
        raise TimedOut
    return result


def _under_alarm(seconds: float, function: Callable[[], T]) -> T:
    armed, began = True, time.monotonic()

    def ring(*_: object) -> None:
        if armed:
            raise TimedOut

    handler = signal.signal(signal.SIGALRM, ring)
    delay, interval = signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN_SECONDS)
    try:
        return function()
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
