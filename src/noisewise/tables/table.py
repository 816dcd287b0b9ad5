"""Named columns, and the numbers in them."""

import math
import re
import reprlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.tables.cells import Cell, as_number, as_text, folded, is_missing

_SAMPLE_ROWS = 1000
_GROUPED = {".": re.compile(r",.*[.,]"), ",": re.compile(r"\..*[.,]")}  # by decimal mark


class Table:
    """The rows under a header. Rows are indexed from 0; messages number them as a spreadsheet does."""

    def __init__(
        self,
        source: str,
        names: Sequence[str],
        rows: Sequence[Sequence[Cell]],
        row_numbers: Sequence[int],
        decimal: str | None = None,
    ) -> None:
        self.source, self.names, self.row_numbers = source, tuple(names), row_numbers
        self._rows, self._decimal = rows, decimal

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def name(self, name: str) -> str:
        """The file's own spelling of a column's name."""
        return self.names[self._index(name)]

    def cells(self, name: str) -> list[Cell]:
        index = self._index(name)
        return [row[index] if index < len(row) else "" for row in self._rows]

    def texts(self, name: str) -> list[str]:
        return [as_text(cell) for cell in self.cells(name)]

    def numbers(self, name: str, *, words: Sequence[str] = ()) -> Array:
        """A column's numbers. NaN stands for a blank, for NA and its kin, and for any of the lower-case `words`."""
        cells = self.cells(name)
        if self._decimal != "," and "," not in self._marks and (plain := _plain_numbers(cells)) is not None:
            return plain
        numbers, unclear = np.full(len(cells), math.nan), []
        for row, cell in enumerate(cells):
            if is_missing(cell) or (words and folded(cell) in words):
                continue
            point, comma = as_number(cell, "."), as_number(cell, ",")
            if point is None and comma is None:
                also = f", or `{words[0]}`" if words else ""
                raise self.error(row, name, f"{reprlib.repr(cell)} is not a number. Write a plain number{also}.")
            numbers[row] = comma if point is None else point
            if point is not None and comma is not None and point != comma:
                unclear.append(row)
        if unclear:
            marks = _marks_shown(cells)
            grouped = {mark for mark in marks if any(_GROUPED[mark].search(as_text(cell)) for cell in cells)}
            for row in unclear:
                numbers[row] = self._settle(row, name, str(cells[row]), marks, grouped)
        return numbers

    def error(self, row: int, name: str, problem: str) -> UsageError:
        """An error to raise about one cell."""
        return UsageError(f"{self.source}, row {self.row_numbers[row]}, column `{self.name(name)}`: {problem}")

    def _settle(self, row: int, name: str, text: str, column_marks: set[str], grouped: set[str]) -> float | None:
        """Read a number such as 1,234 by what the rest of its column, or else of the table, shows."""
        own = "," if "," in text else "."
        marks = column_marks or self._marks or {"."}
        if self._decimal is None and marks != {own} and marks != grouped:
            raise self.error(
                row,
                name,
                f"{text} may be {as_number(text, own):g} or {re.sub('[.,]', '', text)}. "
                "Name the decimal mark with --decimal . or --decimal ,",
            )
        if self._decimal is None and len(marks) > 1:
            raise self.error(row, name, f"{text} stands among both decimal marks. Use one, or give --decimal.")
        return as_number(text, self._decimal or next(iter(marks)))

    @cached_property
    def _marks(self) -> set[str]:
        cells = [cell for row in self._rows[:_SAMPLE_ROWS] for cell in row]
        return _marks_shown(cells)

    def _matches(self, name: str) -> list[int]:
        exact = [index for index, own in enumerate(self.names) if own == name]
        return exact or [index for index, own in enumerate(self.names) if folded(own) == folded(name)]

    def _index(self, name: str) -> int:
        matches = self._matches(name)
        if not matches:
            listed = ", ".join(filter(None, self.names[:30]))
            raise UsageError(f"{self.source} has no column `{name}`. Its columns are: {listed}.")
        if len(matches) > 1:
            first, second = (index + 1 for index in matches[:2])
            raise UsageError(f"{self.source}: columns {first} and {second} are both named `{name}`. Rename one.")
        return matches[0]


def _marks_shown(cells: Sequence[Cell]) -> set[str]:
    """The decimal marks of the cells that can be read in one way only."""
    readings = ((as_number(cell, "."), as_number(cell, ",")) for cell in set(cells))
    return {"," if point is None else "." for point, comma in readings if (point is None) != (comma is None)}


def _plain_numbers(cells: Sequence[Cell]) -> Array | None:
    """The quick way, for a column that Python can read as it stands."""
    try:
        numbers = np.array([math.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(numbers).any() or any("_" in cell for cell in cells if isinstance(cell, str)) else numbers
