"""Adapters for other libraries. Each is a module of its own, and needs the extra of the same name."""

from importlib import import_module
from types import ModuleType


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != module.partition(".")[0]:
            raise  # it is there, and something that it needs is not
        message = f"This needs `{module}`, which is not installed. Run: pip install 'noisewise[{extra}]'"
        raise ModuleNotFoundError(message, name=error.name) from None
