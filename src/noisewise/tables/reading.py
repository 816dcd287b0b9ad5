"""From a file to a table: the limits, and finding the header."""

import os
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from statistics import median_high

from noisewise.errors import UsageError
from noisewise.tables import delimited, workbook
from noisewise.tables.cells import Cell, as_text, folded, is_number
from noisewise.tables.table import Table

MAX_BYTES = 100_000_000
MAX_ROWS = 1_048_576  # as in Excel
MAX_CELLS = 20_000_000
_HEADER_WITHIN = 100  # rows that are not empty


def read_table(
    path: str | os.PathLike[str],
    *,
    names: Sequence[str] = (),
    words: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    max_rows: int = MAX_ROWS,
    keep_empty_rows: bool = False,
) -> Table:
    """Read a CSV or xlsx file as people save them. Without a header, the columns are named 1, 2 and so on.

    Args:
        path: The file. Its content, not its name, says which kind it is.
        names: Columns that the caller expects. They help to find the sheet, the separator and the header.
        words: Other text that the caller expects, which helps to recognise a code page.
        decimal: "." or ",", for numbers such as 1,234 that the file itself does not settle.
        encoding: That of a text file, if it is not to be detected.
        max_rows: A longer table is refused.
        keep_empty_rows: Keep those between the first and last rows of data, as a recording with gaps needs.
    """
    if decimal not in (None, ".", ","):
        raise UsageError(f"The decimal mark is . or , and not {decimal!r}.")
    source, data = str(path), _content(Path(path))
    separator = None
    if data.startswith(b"PK\x03\x04"):
        raw = workbook.rows_of(data, source, names, max_rows)
    else:
        text = delimited.decode(data, source, encoding, [*names, *words])
        separator = delimited.separator_of(text, names)
        if max(text.count("\n"), text.count("\r")) > 2 * MAX_ROWS or text.count(separator) > MAX_CELLS:
            raise _too_long(source, max_rows)
        raw = delimited.rows_of(text, separator, source)
    rows = _filled_rows(raw, source, max_rows)
    if not rows:
        raise UsageError(f"{source} is empty. It needs a row of column names, and rows of values under it.")

    top = _header_number(islice(rows.items(), _HEADER_WITHIN), names)
    header = rows[top] if top else [str(i + 1) for i in range(max(map(len, rows.values())))]
    numbers = [number for number, row in rows.items() if number > top and not (top and row == header)]
    numbers = [number for number in numbers if not _is_comment(rows[number])]
    if len(numbers) > max_rows:
        raise _too_long(source, max_rows)
    for number in numbers if separator in (",", " ") else ():
        if len(rows[number]) > len(header) and any(rows[number][len(header) :]):
            raise UsageError(
                f"{source}, row {number}, column {len(header) + 1}: there are more cells than column names. "
                "If a number has a decimal comma, put it in quotes or use a point; otherwise name the column."
            )
    if keep_empty_rows and numbers:
        kept = set(numbers)
        numbers = [n for n in range(numbers[0], numbers[-1] + 1) if n in kept or n not in rows]
    return Table(source, list(map(as_text, header)), [rows.get(number, ()) for number in numbers], numbers, decimal)


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > MAX_BYTES) else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    if large or len(data) > MAX_BYTES:
        raise UsageError(f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit. Leave out rows or columns.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UsageError(f"{path} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    return data


def _filled_rows(raw: Iterable[list[Cell]], source: str, max_rows: int) -> dict[int, list[Cell]]:
    """By the number that a spreadsheet shows."""
    rows, cells = {}, 0
    for number, row in enumerate(raw, 1):
        cells += len(row)
        if row.count("") < len(row):
            rows[number] = row
        if len(rows) > max_rows + _HEADER_WITHIN or cells > MAX_CELLS:
            raise _too_long(source, max_rows)
    return rows


def _too_long(source: str, max_rows: int) -> UsageError:
    return UsageError(f"{source} is past the limit of {max_rows:,} rows or {MAX_CELLS:,} cells. Use part of it.")


def _is_comment(row: Sequence[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].startswith("# ")


def _header_number(top_rows: Iterable[tuple[int, list[Cell]]], names: Sequence[str]) -> int:
    """The row with most of the names, or else the first full row of words. 0 if there is none."""
    rows = {number: [cell for cell in row if cell != ""] for number, row in top_rows}
    counts = {number: sum(map(is_number, row)) for number, row in rows.items()}
    data = [number for number in rows if counts[number]] or list(rows)
    width, usual = median_high(len(rows[number]) for number in data), median_high(counts[number] for number in data)
    wanted = set(map(folded, names))

    def merit(number: int) -> tuple[int, bool, int]:
        row = rows[number]
        return len(wanted.intersection(map(folded, row))), not _is_comment(row), min(len(row) - counts[number], width)

    best = max((number for number in rows if number <= data[-1]), key=merit)
    named = merit(best)[0] or (counts[best] < max(usual, 1) and 2 * len(rows[best]) >= width)
    # A row of words below much data is a row of missing values or a remark.
    return best if named and (merit(best)[0] or sum(n < best and counts[n] >= usual > 0 for n in rows) < 3) else 0
