"""A user's table of results as runs: the inputs, the outcomes, and an account of how it was read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.lab.columns import guess_inputs, guess_target, input_values
from noisewise.lab.flags import Flags
from noisewise.lab.sheet import FAILED, MAX_SHEET_ROWS
from noisewise.tables import Table, read_table
from noisewise.tables.cells import folded

MAX_INPUTS = 50


@dataclass(frozen=True)
class Results:
    """One outcome. Each array has an entry for each run."""

    values: Array  # NaN where the run failed, or lacks this outcome but has another
    failed: Array  # of bools
    errors: Array  # the standard error of the value; NaN where none is stated
    counts: Array  # how many runs the value averages, so that their sd is errors * sqrt(counts)
    unit: str = ""


@dataclass(frozen=True)
class Measurements:
    """Each list has an entry for each run. A row with repeats side by side gives several runs."""

    source: str
    inputs: dict[str, list[Any]]  # all ints, all floats or all strings
    outcomes: dict[str, Results]
    blocks: dict[str, list[str]]  # nuisances that vary, such as the day
    rows: list[int]  # as a spreadsheet numbers them
    skipped: int  # rows that were left out for lack of a result or a setting
    account: list[str]


def read_measurements(path: str | os.PathLike[str], targets: Sequence[str], flags: Flags) -> Measurements:
    """With no `targets`, the sheet's one result is worked out."""
    names = [*targets, *flags.inputs]
    table = read_table(path, names=names, decimal=flags.decimal, encoding=flags.encoding, max_rows=MAX_SHEET_ROWS)
    return measurements_of(table, targets, flags)


def measurements_of(table: Table, targets: Sequence[str], flags: Flags) -> Measurements:
    target = table.name(targets[0]) if targets else guess_target(table)
    values = table.numbers(target, words=FAILED)
    failed = np.array([folded(cell) in FAILED for cell in table.cells(target)], bool)
    if np.isnan(values).all():
        raise UsageError(f"{table.source} has no number in the column `{target}`.")
    rows = np.flatnonzero(~np.isnan(values) | failed).tolist()
    names = list(dict.fromkeys(map(table.name, flags.inputs))) or guess_inputs(table, target, rows)
    if target in names:
        raise UsageError(f"`{target}` is the result, and cannot be an input too.")
    if len(names) > MAX_INPUTS:
        raise UsageError(f"{table.source} has {len(names):,} inputs, and the limit is {MAX_INPUTS}. Use --input.")
    results = Results(values[rows], failed[rows], np.full(len(rows), np.nan), np.ones(len(rows)))
    account = [f"Inputs: {', '.join(names)}. Result: {target}."]
    if unused := [name for name in table.names if name and name != target and name not in names]:
        account.append(f"Left out: {', '.join(unused)}. --input names the inputs.")
    inputs = {name: input_values(table, name, rows) for name in names}
    numbers = [table.row_numbers[row] for row in rows]
    return Measurements(table.source, inputs, {target: results}, {}, numbers, len(table) - len(rows), account)
