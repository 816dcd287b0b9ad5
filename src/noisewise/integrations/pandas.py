"""Trials and tables as pandas data frames."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from noisewise.errors import UsageError
from noisewise.integrations import import_extra
from noisewise.planning.result import Move, MoveRow
from noisewise.result import Result, Trial
from noisewise.selection.result import Row, Selection
from noisewise.verbs.pareto.front import Front

__all__ = ["to_frame"]


def to_frame(source: Result | Front | Selection | Move | Iterable[Trial | Row | MoveRow]) -> Any:
    """A data frame of a result's trials, or of the table of a selection or a plan. A list of either will do too.

    Trials have a column for each input and each metric. If its name is taken, it gets `x.` or `metrics.` in front.
    """
    pandas = import_extra("pandas", extra="pandas")
    items = source.trials if isinstance(source, Result | Front) else getattr(source, "table", source)
    rows = list(items) if isinstance(items, Iterable) else [items]
    if not all(isinstance(row, Trial | Row | MoveRow) for row in rows):
        raise UsageError(
            f"Give the result of minimize, maximize, pareto, select or plan, not this {type(source).__name__}."
        )
    return pandas.DataFrame([_trial(row) if isinstance(row, Trial) else _table_row(row) for row in rows])


def _trial(trial: Trial) -> dict[str, Any]:
    value = np.nan if trial.value is None else trial.value
    own = {"value": value, "purpose": trial.purpose, "seed": trial.seed, "error": trial.error}
    if trial.standard_error is not None:
        own["standard_error"] = trial.standard_error
    if isinstance(trial.x, np.ndarray):
        inputs = {f"x[{index}]": item for index, item in enumerate(trial.x.tolist())}
    else:
        inputs = dict(trial.x) if isinstance(trial.x, Mapping) else {"x": trial.x}
    row: dict[str, Any] = {"trial": trial.id}
    for prefix, named in (("x.", inputs), ("metrics.", trial.metrics or {})):
        for name, item in named.items():
            while name in row or name in own:
                name = f"{prefix}{name}"
            row[name] = item
    return row | own


def _table_row(row: Any) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for field in fields(row):
        cell = getattr(row, field.name)
        cells |= {"ci_low": cell[0], "ci_high": cell[1]} if field.name == "ci" else {field.name: cell}
    return cells
