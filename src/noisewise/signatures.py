"""What a user's function asks to be given."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-ins have no signature
        return {}


class WithRng:
    """Calls `function(x, *args)`, and adds a generator if it has a parameter named `rng` that `args` leave unfilled."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...] = ()) -> None:
        self._function, self._args = function, args
        parameters = parameters_of(function)
        self.wants_rng = "rng" in parameters and "rng" not in list(parameters)[1 : 1 + len(args)]
        self._positional = self.wants_rng and parameters["rng"].kind is inspect.Parameter.POSITIONAL_ONLY

    def __call__(self, x: Any, rng: np.random.Generator | int) -> Any:
        """`rng` may be a seed, from which a generator is made only if one is wanted."""
        if not self.wants_rng:
            return self._function(x, *self._args)
        rng = np.random.default_rng(rng)
        return self._function(x, *self._args, rng) if self._positional else self._function(x, *self._args, rng=rng)
