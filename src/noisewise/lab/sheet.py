"""The sheet of a batch: its columns, and what a filled-in one says."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from noisewise.errors import UsageError
from noisewise.result import Trial
from noisewise.tables import Table, read_table
from noisewise.tables.cells import as_number, as_text, folded
from noisewise.tables.writing import Rows, defused, printable
from noisewise.task.space import Choice, Integer, Real, Space

STUDY, TRIAL = "study", "trial"
FAILED = ("failed", "fail", "error")
MAX_SHEET_ROWS = 100_000


@dataclass(frozen=True)
class Line:
    """A row with a result. A blank input is None, and a choice is its option's place in the list."""

    row: int
    trial: int | None
    inputs: list[float | None]
    value: float | None  # None for a failed run


def check_names(names: Sequence[str], target: str) -> None:
    seen = {STUDY, TRIAL}
    for name in (*names, target):
        if folded(name) in seen:
            raise UsageError(f"A sheet would have two columns named `{name}`, as case does not count. Rename one.")
        seen.add(folded(name))


def sheet_rows(study_id: str, space: Space, target: str, trials: Sequence[Trial]) -> Rows:
    def cells(x: Any) -> Iterator[str | float]:
        for value in x.values() if space.named else x.tolist():
            yield value if isinstance(value, int | float) and not isinstance(value, bool) else str(value)

    check_names(space.names, target)
    return [[STUDY, TRIAL, *space.names, target], *([study_id, trial.id, *cells(trial.x), ""] for trial in trials)]


def read_sheet(path: str | os.PathLike[str], space: Space, target: str, **reading: Any) -> Table:
    options = [str(option) for item in space.inputs if isinstance(item, Choice) for option in item.options]
    return read_table(path, names=[TRIAL, *space.names, target], words=options, max_rows=MAX_SHEET_ROWS, **reading)


def column(table: Table, name: str) -> str:
    """What the column of an input or of the target is called in a sheet."""
    return next(filter(table.has, (name, defused(name), printable(name))), name)


def lines_of(table: Table, study_id: str, space: Space, target: str, *, use_ids: bool) -> list[Line]:
    target = column(table, target)
    values, marks = table.numbers(target, words=FAILED).tolist(), table.cells(target)
    rows = [row for row, value in enumerate(values) if not math.isnan(value) or folded(marks[row]) in FAILED]
    has_ids = use_ids and table.has(TRIAL)
    ids = _ids(table, study_id, rows) if has_ids else {}
    names = [column(table, name) for name in space.names]
    columns: list[dict[int, float]] = [{} for _ in names]
    if not has_ids or any(map(table.has, names)):  # ids and results alone will do, but a lost column may hide a change
        columns = [
            _places(table, name, item, rows) if isinstance(item, Choice) else _numbers(table, name, item, rows)
            for name, item in zip(names, space.inputs, strict=True)
        ]
    lines = []
    for row in rows:
        inputs = [cells.get(row) for cells in columns]
        if row not in ids and None in inputs:
            name = names[inputs.index(None)]
            raise table.error(row, name if table.has(name) else TRIAL, "this is blank. Fill it in, or remove the row.")
        lines.append(Line(row, ids.get(row), inputs, None if math.isnan(values[row]) else values[row]))
    return lines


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


def _places(table: Table, name: str, choice: Choice, rows: Sequence[int]) -> dict[int, float]:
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
