"""Refusals that several methods share. All come before the first evaluation."""

from noisewise.errors import UsageError
from noisewise.search.base import SearchTask


def require_ordered_inputs(method: str, task: SearchTask) -> None:
    if task.space.categorical.any():
        raise UsageError(
            f"Method `{method}` needs inputs that have an order, and a Choice has none. "
            "Use `auto`, or `learning` for a process that runs while it learns."
        )


def require_few_inputs(method: str, task: SearchTask, most: int) -> None:
    if task.space.dim > most:
        raise UsageError(
            f"Method `{method}` takes up to {most:,} inputs, and the space has {task.space.dim:,}. "
            "Use `spsa`, or `sp-digarsm` if the objective gives gradients."
        )
