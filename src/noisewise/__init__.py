"""Find the best setting when every measurement is noisy, and say truthfully how good it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noisewise.choose import select as select
    from noisewise.errors import EvaluationError as EvaluationError
    from noisewise.errors import NoisewiseError as NoisewiseError
    from noisewise.errors import UsageError as UsageError
    from noisewise.optimize import maximize as maximize
    from noisewise.optimize import minimize as minimize
    from noisewise.plan_move import Planner as Planner
    from noisewise.plan_move import plan as plan
    from noisewise.result import Result as Result
    from noisewise.result import Status as Status
    from noisewise.result import Trial as Trial
    from noisewise.roots import find_root as find_root
    from noisewise.running.root_search import Root as Root
    from noisewise.selection.result import Selection as Selection
    from noisewise.space import Choice as Choice
    from noisewise.space import Integer as Integer
    from noisewise.space import Real as Real
    from noisewise.study import Study as Study

# Names load on first use, so that `noisewise --help` does not wait for NumPy and SciPy.
_HOMES = {
    "Choice": "space",
    "EvaluationError": "errors",
    "Integer": "space",
    "NoisewiseError": "errors",
    "Planner": "plan_move",
    "Real": "space",
    "Result": "result",
    "Root": "running.root_search",
    "Selection": "selection.result",
    "Status": "result",
    "Study": "study",
    "Trial": "result",
    "UsageError": "errors",
    "find_root": "roots",
    "maximize": "optimize",
    "minimize": "optimize",
    "plan": "plan_move",
    "select": "choose",
}
_SUBPACKAGES = ("approximation", "integrations", "planning", "problems", "search", "selection", "statespace")

__all__ = [*_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"noisewise.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"noisewise.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("noisewise")
    raise AttributeError(f"module 'noisewise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
