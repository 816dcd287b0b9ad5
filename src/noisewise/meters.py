"""Lets a method show its progress without knowing the layer that prints. The package's root supplies the display."""

from collections.abc import Callable
from contextlib import AbstractContextManager

Meter = Callable[[float, str], None]  # takes the share that is done, and what is being done
Display = Callable[[bool | None], AbstractContextManager[Meter]]

_displays: list[Display] = []


def use_display(display: Display) -> None:
    _displays[:] = [display]


def meter(show: bool | None) -> AbstractContextManager[Meter]:
    """With `show=None`, a long job shows a bar on a terminal."""
    return _displays[0](show)
