"""What the text in a cell means."""

import math
import re
import unicodedata
from typing import TypeAlias

Cell: TypeAlias = str | float  # a float only where a workbook holds one; text has been stripped

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"})

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def as_number(cell: Cell, mark: str) -> float | None:
    """The finite number in a cell, if `mark` is the decimal mark and the other one may group thousands."""
    if isinstance(cell, float):
        return cell
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SIGNS))
    text = text.removeprefix("'")
    if not _NUMBER[mark].fullmatch(text):
        return None
    number = float(re.sub(r"[, ']" if mark == "." else r"[. ']", "", text).replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def folded(cell: Cell) -> str:
    """A name, less what people change without meaning to: case, spacing, and the quote that marks text."""
    text = unicodedata.normalize("NFKC", as_text(cell).translate(_SIGNS)).casefold()
    return " ".join(text.lstrip("'").replace("_", " ").split())
