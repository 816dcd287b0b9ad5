"""What the text in a cell means."""

import math
import re
import unicodedata
from typing import TypeAlias

Cell: TypeAlias = str | float  # a float only where a workbook holds one; text has been stripped

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "k.a.", "nan", "<na>", "null", "none", "-", "--", "---", "–", "—", "?", ".", "*", "•"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#valeur!", "#ref!", "#num!", "#name?", "#null!"}
    | {"tbd", "pending", "missing", "not run", "not measured", "not determined", "not tested"}
)

_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "’": "'", "‘": "'", "“": '"', "”": '"', "º": "°", "˚": "°"}
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
_RAISED = re.compile("[⁻⁺⁰¹²³⁴-⁹]+")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_GROUPING = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_ACCOUNTING = re.compile(r"\(([\d.][\d.,' ]*)\)|([\d.][\d.,' ]*)-")
_DATE = re.compile(
    r"(?:\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?/\d\d?/(?:\d\d){1,2}|\d\d?[-.]\d\d?[-.]\d{4}|\d\d\.\d\d\.\d\d"
    r"|(?:\d\d?\.?[- ])?(?:jan|f[eé][bv]|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?[- ](?:\d\d?, )?"
    r"(?:\d\d){1,2})(?P<time>,?[ T]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    """With the ASCII forms of signs, digits and spaces. Raised digits follow a ^, so that 10³ is not 103."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", text).translate(_SIGNS)).replace("−", "-")


def as_number(cell: Cell, mark: str) -> float | None:
    """The finite number in a cell, if `mark` is the decimal mark and the other one may group thousands."""
    if isinstance(cell, float):
        return cell
    text = plain(cell).removeprefix("'")
    if text.endswith((")", "-")) and (negative := _ACCOUNTING.fullmatch(text)):
        text = f"-{negative[1] or negative[2]}"
    if not _NUMBER[mark].fullmatch(text):
        return None
    number = float(text.translate(_GROUPING[mark]))
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def day_of(cell: Cell) -> str | None:
    """The date in a cell, as it is written and without the time."""
    found = _DATE.fullmatch(cell) if isinstance(cell, str) else None
    return found[0].removesuffix(found["time"] or "") if found else None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def folded(cell: Cell) -> str:
    """A name, less what people change without meaning to: case, spacing, and the quote that marks text."""
    return " ".join(plain(as_text(cell)).casefold().lstrip("'").replace("_", " ").split())


def bare(cell: Cell) -> str:
    """As a word is looked up: folded, and without accents or punctuation. `RunOrder` is `run order`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", re.sub(r"№|#|\b[nN][°º]", " no ", as_text(cell)))
    text = "".join(c for c in unicodedata.normalize("NFD", folded(text)) if not "\u0300" <= c <= "\u036f")
    return " ".join(re.sub(r"[^\w%±]", " ", unicodedata.normalize("NFC", text).replace(".", "")).split())


def vocabulary(text: str) -> frozenset[str]:
    """Words with commas between them, ready for `bare` ones to be looked up."""
    return frozenset(map(bare, text.split(",")))
