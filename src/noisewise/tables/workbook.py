"""The rows of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from noisewise.errors import UsageError
from noisewise.tables.cells import Cell, folded

MAX_UNPACKED_BYTES = 300_000_000
_SAMPLE_ROWS = 100


def rows_of(data: bytes, source: str, names: Sequence[str], max_rows: int) -> Iterator[list[Cell]]:
    """Those of the one sheet that has most of `names`. Formulas give the values that were last saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UsageError(f"{source} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB, the limit. Save as CSV.")
            # Parsing is slow, so rows that end in a value are counted first.
            if any(archive.read(name).count(b"</c></row>") > max_rows + _SAMPLE_ROWS for name in archive.namelist()):
                raise UsageError(f"{source} has a sheet past the limit of {max_rows:,} rows. Use part of it.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            yield from _rows(_sheet(book, source, names))
    except UsageError:
        raise
    except Exception as error:  # a damaged workbook can fail in any layer: zip, XML or openpyxl
        raise UsageError(f"{source} cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV.") from error


def _sheet(book: Any, source: str, names: Sequence[str]) -> Any:
    wanted = set(map(folded, names))

    def merit(sheet: Any) -> tuple[int, bool, bool]:
        cells = {folded(cell) for row in islice(_rows(sheet), _SAMPLE_ROWS) for cell in row} - {""}
        return len(cells & wanted), bool(cells), sheet.sheet_state == "visible"

    merits = [merit(sheet) for sheet in book.worksheets]
    best = [sheet for sheet, own in zip(book.worksheets, merits, strict=True) if own == max(merits)]
    if len(best) > 1 and max(merits)[0]:
        raise UsageError(
            f"{source} has the same columns on the sheets {best[0].title!r} and {best[1].title!r}. "
            "Save the one to read as a file of its own."
        )
    return best[0]


def _rows(sheet: Any) -> Iterator[list[Cell]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for values in sheet.iter_rows(values_only=True):
        yield [_cell(value) for value in values]


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
