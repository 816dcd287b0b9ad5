"""Search methods by name."""

from collections.abc import Callable

from noisewise.errors import UsageError
from noisewise.search.auto import Auto
from noisewise.search.base import Method
from noisewise.search.random import Random

METHODS: dict[str, Callable[[], Method]] = {
    "auto": Auto,
    "random": Random,
}


def resolve(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise UsageError(f"There is no method {method!r}. Use one of {', '.join(METHODS)}, or a configured method object.")
