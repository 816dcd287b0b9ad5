"""The sheet of a batch: its columns, and what a filled-in one says."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from noisewise.errors import UsageError
from noisewise.result import Trial
from noisewise.study.codec import from_row
from noisewise.study.reshaping import filled, values_of
from noisewise.tables import Table, read_table
from noisewise.tables.cells import as_number, as_text, folded
from noisewise.tables.writing import Rows, as_cell, defused, printable
from noisewise.task.space import Integer, Listed, Real, Space
from noisewise.task.task import Task

STUDY, TRIAL = "study", "trial"
ERROR_WORDS = ("error", "se", "sem", "stderr", "std error", "standard error")
MAX_SHEET_ROWS = 100_000


@dataclass(frozen=True)
class Line:
    """A row with a result. A blank input is None, and a choice is its option's place in the list."""

    row: int
    trial: int | None
    inputs: list[float | None]
    value: float | None  # None for a failed run
    error: float | None  # the standard error of the value
    limited: dict[str, float]  # the other outcomes that the task needs


def check_names(names: Sequence[str], outcomes: Sequence[str]) -> None:
    seen = {STUDY, TRIAL}
    for name in (*names, *outcomes):
        if folded(name) in seen:
            raise UsageError(f"A sheet would have two columns named `{name}`, as case does not count. Rename one.")
        seen.add(folded(name))


def sheet_rows(study_id: str, space: Space, outcomes: Sequence[str], trials: Sequence[Trial]) -> Rows:
    """An idle input is left blank, as the outcomes are."""

    def cells(x: Any) -> Iterator[str | float]:
        return map(as_cell, (x.get(name, "") for name in space.names) if space.named else x.tolist())

    check_names(space.names, outcomes)
    blanks = [""] * len(outcomes)
    return [[STUDY, TRIAL, *space.names, *outcomes], *([study_id, t.id, *cells(t.x), *blanks] for t in trials)]


def read_sheet(path: str | os.PathLike[str], space: Space, target: str, **reading: Any) -> Table:
    options = [str(option) for item in space.inputs if isinstance(item, Listed) for option in item.options]
    return read_table(path, names=[TRIAL, *space.names, target], words=options, max_rows=MAX_SHEET_ROWS, **reading)


def column(table: Table, name: str) -> str:
    """What the column of an input or of the target is called in a sheet."""
    return next(filter(table.has, (name, defused(name), printable(name))), name)


def error_column(table: Table, task: Task) -> str | None:
    """The column that is named for the target's standard error, as `yield error` and `yield_se` are."""
    names = (f"{task.target}{joint}{word}" for word in ERROR_WORDS for joint in " _")
    return next(
        (table.name(name) for name in names if table.has(name) and name not in (*task.space.names, *task.outcomes)),
        None,
    )


def lines_of(
    table: Table, study_id: str, space: Space, task: Task, *, use_ids: bool, errors: str | None = None
) -> list[Line]:
    """`space` is that of the study's rows, and `errors` names the column of standard errors."""
    target = column(table, task.target)
    read = table.results(target)
    values = read.values.tolist()
    rows = [row for row, value in enumerate(values) if not math.isnan(value) or read.failed[row]]
    has_ids = use_ids and table.has(TRIAL)
    ids = _ids(table, study_id, rows) if has_ids else {}
    names = [column(table, name) for name in space.names]
    columns: list[dict[int, float]] = [{} for _ in names]
    if not has_ids or any(map(table.has, names)):  # ids and results alone will do, but a lost column may hide a change
        columns = [
            _places(table, name, item, rows) if isinstance(item, Listed) else _numbers(table, name, item, rows)
            for name, item in zip(names, space.inputs, strict=True)
        ]
    stated = table.numbers(errors).tolist() if errors else [math.nan] * len(table)
    limited = {name: table.results(column(table, name)).values.tolist() for name in task.outcomes[1:]}
    lines = []
    for row in rows:
        inputs = [cells.get(row) for cells in columns]
        if row not in ids and None in inputs and (name := _first_lacking(space, task.space, inputs)) is not None:
            name = column(table, name)
            raise table.error(row, name if table.has(name) else TRIAL, "this is blank. Fill it in, or remove the row.")
        value = None if math.isnan(values[row]) else values[row]
        for name in (name for name in limited if value is not None and math.isnan(limited[name][row])):
            raise table.error(row, column(table, name), "the study has a limit on this. Give it a number.")
        if errors and stated[row] < 0:
            raise table.error(row, errors, "a standard error cannot be negative.")
        error = None if math.isnan(stated[row]) else stated[row]
        lines.append(Line(row, ids.get(row), inputs, value, error, {name: limited[name][row] for name in limited}))
    return lines


def _first_lacking(space: Space, current: Space, inputs: Sequence[float | None]) -> str | None:
    """An input that is blank though it is in use."""
    values = values_of(space, from_row(space, list(inputs)))
    needed = filled(current, values, {name: None for name in current.names if name not in values})
    return next((name for name in needed if name not in values), None)


def _ids(table: Table, study_id: str, rows: Sequence[int]) -> dict[int, int]:
    numbers = table.numbers(TRIAL).tolist()
    studies = table.texts(STUDY) if table.has(STUDY) else [""] * len(table)
    rows_by_id: dict[int, int] = {}
    for row in (row for row in rows if not math.isnan(numbers[row])):
        if folded(studies[row]) not in ("", study_id):
            raise table.error(row, STUDY, "this row is from another study. To use its measurements here, give --add.")
        if numbers[row] % 1 or numbers[row] < 0:
            raise table.error(row, TRIAL, f"{numbers[row]:g} is not the number of a trial.")
        first = rows_by_id.setdefault(int(numbers[row]), row)
        if first != row:
            problem = f"row {table.row_numbers[first]} has the same trial. For an extra run, leave this cell blank."
            raise table.error(row, TRIAL, problem)
    return {row: number for number, row in rows_by_id.items()}


def _numbers(table: Table, name: str, item: Real | Integer, rows: Sequence[int]) -> dict[int, float]:
    numbers = table.numbers(name).tolist()
    given = {row: numbers[row] for row in rows if not math.isnan(numbers[row])}
    whole = isinstance(item, Integer)
    for row, number in given.items():
        if not item.low <= number <= item.high or (whole and number % 1):
            allowed = f"{'whole numbers ' * whole}from {item.low} to {item.high}"
            raise table.error(row, name, f"{number:.10g} is outside the study, which runs {'over ' * whole}{allowed}.")
    return {row: int(number) for row, number in given.items()} if whole else given


def _places(table: Table, name: str, choice: Listed, rows: Sequence[int]) -> dict[int, float]:
    cells, texts = table.cells(name), [str(option) for option in choice.options]
    places = {cell: _matches(as_text(cell), texts) for cell in {cells[row] for row in rows}}
    for row in rows:
        if cells[row] != "" and len(places[cells[row]]) != 1:
            raise table.error(row, name, f"{as_text(cells[row])!r} is not one of the options: {', '.join(texts)}.")
    return {row: places[cells[row]][0] for row in rows if places[cells[row]]}


def _matches(text: str, options: Sequence[str]) -> list[int]:
    """The closest matches: as written, in another case, or as the number that a spreadsheet made of it."""
    numbers = {as_number(text, mark) for mark in ".,"} - {None}
    return (
        [place for place, option in enumerate(options) if text in (option, defused(option), printable(option))]
        or [place for place, option in enumerate(options) if folded(text) == folded(option)]
        or [place for place, option in enumerate(options) if as_number(option, ".") in numbers]
    )
