"""Lets a result offer `plot()` without knowing the layer that draws it. The package's root supplies the painter."""

from collections.abc import Callable
from typing import Any

_painters: list[Callable[..., Any]] = []


def use_painter(painter: Callable[..., Any]) -> None:
    _painters[:] = [painter]


def draw(subject: object, **options: Any) -> Any:
    """A Matplotlib figure of `subject`."""
    return _painters[0](subject, **options)
