"""Batches that go out as sheets, and come back filled in."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from noisewise.errors import UsageError
from noisewise.lab import sheet
from noisewise.result import Trial
from noisewise.running.objective import Outcome
from noisewise.study.codec import Row, from_row, to_row
from noisewise.study.journal import ConflictError, Journal
from noisewise.study.record import Record, told_of
from noisewise.tables import Table
from noisewise.tables.writing import Rows, as_file, replacing
from noisewise.task.space import Input, Real
from noisewise.verbs.study.session import Session


@dataclass
class Receipt:
    """What became of a sheet's rows. The failed and the changed are among the told, added and corrected."""

    told: int = 0
    added: int = 0
    corrected: int = 0
    known: int = 0
    blank: int = 0
    failed: int = 0
    changed: int = 0


def ask_batch(journal: Session, count: int | None, output: Path | None) -> tuple[list[Trial], Rows]:
    """Up to `count` trials, or with None those that are out already. None is issued unless the sheet can be written."""
    if output is not None and output.exists():
        _require_replaceable(journal, output)
    with journal.writing() as record:
        trials = [journal.trial(number) for number in record.pending] if count is None else []
        while len(trials) < (count or 0) and (trial := journal.ask(hold=True)) is not None:
            trials.append(trial)
        outcomes = journal.task.outcomes
        rows = sheet.sheet_rows(record.settings["id"], journal.space, outcomes, trials)
        if output and trials:
            try:
                with replacing(output) as draft:
                    draft.write_bytes(as_file(rows, output.suffix, fill_in=len(outcomes)))
            except UsageError as error:
                raise UsageError(f"{error} No trial was issued.") from None
    return trials, rows


def tell_sheet(
    journal: Journal,
    table: Table,
    *,
    add: bool = False,
    correct: bool = False,
    duplicates: bool = False,
    errors: str | None = None,
) -> Receipt:
    """Store all of a sheet's results, or none."""
    with journal.writing() as record:
        lines = sheet.lines_of(
            table, record.settings["id"], journal.space, journal.task, use_ids=not add, errors=errors
        )
        lines = [
            line if line.trial is not None else replace(line, inputs=_in_use(journal, line.inputs)) for line in lines
        ]
        receipt = Receipt(blank=len(table) - len(lines))
        for line in lines:
            if line.trial is not None:
                _tell_line(journal, record, table, line, line.trial, receipt, correct=correct)
        # A row without an id is known by its content, so that a log that has grown can be told again.
        named = {line.trial for line in lines}
        stored = Counter(
            (*entry.row, entry.outcome(journal.task.target).value)
            for number, entry in enumerate(record.entries)
            if entry.told is not None and number not in named and not duplicates
        )
        waiting: dict[tuple[Any, ...], list[int]] = {}
        for number, entry in record.pending.items() if not add else ():
            waiting.setdefault(tuple(entry.asked), []).append(number)
        for line in (line for line in lines if line.trial is None):
            if stored[*line.inputs, line.value]:
                stored[*line.inputs, line.value] -= 1
                receipt.known += 1
            elif numbers := waiting.get(tuple(line.inputs)):
                _tell_line(journal, record, table, line, numbers.pop(0), receipt, correct=False)
            else:
                journal.add(_told(line, journal.task.target) | {"x": line.inputs})
                receipt.added += 1
                receipt.failed += line.value is None
    return receipt


def _tell_line(
    journal: Journal, record: Record, table: Table, line: sheet.Line, number: int, receipt: Receipt, *, correct: bool
) -> None:
    if number >= len(record.entries):
        raise table.error(line.row, sheet.TRIAL, f"the study has no trial {number}. For earlier work, give --add.")
    entry = record.entries[number]
    was_told, row = entry.told is not None, _in_use(journal, _as_run(journal.space.inputs, entry.row, line.inputs))
    try:
        news = journal.tell(number, _told(line, journal.task.target) | {"x": row}, correct=correct)
    except ConflictError:
        was = entry.outcome(journal.task.target).value
        how = f"as {'failed' if was is None else was}{'' if row == entry.row else ', at another setting'}"
        problem = f"trial {number} was told before, {how}. To replace that, give --correct."
        raise table.error(line.row, sheet.column(table, journal.task.target), problem) from None
    receipt.known += not news
    receipt.told += news and not was_told
    receipt.corrected += news and was_told
    receipt.failed += news and line.value is None
    receipt.changed += news and row != entry.asked


def _in_use(journal: Journal, row: Row) -> Row:
    """Without whatever was written for an idle input."""
    return to_row(journal.space, from_row(journal.space, row)) if journal.space.conditions else row


def _as_run(inputs: Sequence[Input], known: Row, written: Sequence[float | None]) -> Row:
    def settle(item: Input, old: float | None, new: float | None) -> float | None:
        if old is None:
            return new
        # A spreadsheet saves as few as six digits, and that is no change by the user.
        slack = min(1e-5 * abs(old), 1e-4 * (item.high - item.low)) if isinstance(item, Real) else 0
        return old if new is None or abs(new - old) <= slack else new

    return list(map(settle, inputs, known, written))


def _told(line: sheet.Line, target: str) -> dict[str, Any]:
    return told_of(
        Outcome(line.value, error="Marked as failed in the sheet.", metrics=line.limited, standard_error=line.error),
        target,
    )


def _require_replaceable(journal: Journal, path: Path) -> None:
    """Only a sheet of this study with nothing in it that the study lacks."""
    space, target = journal.space, journal.task.target
    try:
        table = sheet.read_sheet(path, space, target)
        with journal.reading() as record:
            lines = sheet.lines_of(table, record.settings["id"], space, journal.task, use_ids=True)
            values = {number: entry.outcome(target).value for number, entry in enumerate(record.entries) if entry.told}
        plain = table.has(sheet.STUDY) and len(table.names) == len(space.names) + 2 + len(journal.task.outcomes)
        if plain and all(line.trial in values and values[line.trial or 0] == line.value for line in lines):
            return
    except UsageError:
        pass
    raise UsageError(f"{path} exists, and holds something that the study does not. Tell it first, or name a new file.")
