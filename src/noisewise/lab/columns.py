"""Which columns of a table of results are inputs, and which is the result."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisewise.errors import UsageError
from noisewise.tables import Table
from noisewise.tables.cells import as_text, folded, is_missing, is_number

_BOOKKEEPING = re.compile(
    r"(study|trial|run|row|index|id|seed|sample|specimen|rep|replicate|repeat|date|timestamp|operator"
    r"|notes?|comments?|remarks?|#|no\.?|nr\.?|unnamed: \d+)( ?(id|no\.?|number|#))?"
)


def guess_target(table: Table) -> str:
    """The last column of numbers."""
    for name in reversed(table.names):
        if name and not _BOOKKEEPING.fullmatch(folded(name)) and _mostly_numbers(table, name):
            return name
    raise UsageError(f"{table.source} has no column of numbers. Name the one with the results, with --target.")


def guess_inputs(table: Table, target: str, rows: Sequence[int]) -> list[str]:
    """The other columns, less those that look like notes, labels or a count of the rows."""
    likely: list[str] = []
    doubtful: list[str] = []
    for name in table.names:
        if not name or name == target or _BOOKKEEPING.fullmatch(folded(name)):
            continue
        texts = table.texts(name)
        filled = [texts[row] for row in rows if texts[row]]
        if 2 * len(filled) <= len(rows):
            continue
        counter = filled in ([str(first + step) for step in range(len(rows))] for first in (0, 1))
        labels = not _mostly_numbers(table, name) and 2 * len(set(filled)) > len(rows) > 8
        (doubtful if counter or labels else likely).append(name)
    if not (likely or doubtful):
        raise UsageError(f"{table.source} has no column of settings beside `{target}`. Name them with --input.")
    return likely or doubtful


def input_values(table: Table, name: str, rows: Sequence[int]) -> list[Any]:
    """Numbers; or else words, in which case and spacing do not count."""
    if _mostly_numbers(table, name):
        numbers = table.numbers(name)[rows]
        if (blank := np.flatnonzero(np.isnan(numbers))).size:
            raise table.error(rows[blank[0]], name, "this has no value. Fill it in, or name the inputs with --input.")
        whole = not (numbers % 1).any() and np.abs(numbers).max() < 2**53
        return list((numbers.astype(np.int64) if whole else numbers).tolist())
    cells = table.cells(name)
    spellings: dict[str, str] = {}
    for row in rows:
        if cells[row] == "":
            raise table.error(row, name, "this is blank. Fill it in, or name the inputs with --input.")
    return [spellings.setdefault(folded(cells[row]), " ".join(as_text(cells[row]).split())) for row in rows]


def _mostly_numbers(table: Table, name: str) -> bool:
    """A word that keeps coming back, as in 1, 2 and auto, is an option. A rare one is a slip, to be reported."""
    cells = [cell for cell in table.cells(name) if not is_missing(cell)][:1000]
    words = [cell for cell in cells if not is_number(cell)]
    return bool(cells) and (len(set(words)) == len(words) < len(cells) / 2 or len(words) <= len(cells) / 10)
