"""Compiling inner loops with numba, whose import is slow: import this only where it is needed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, with a cache on the disk if there is a folder that can be written."""

    def decorate(function: F) -> F:
        try:
            return cast(F, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install, and no home either
            return cast(F, numba.njit(**options)(function))

    return decorate
