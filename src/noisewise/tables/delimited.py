"""The rows of a text file, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from noisewise.errors import UsageError
from noisewise.tables.amounts import amount_in
from noisewise.tables.cells import Cell, folded
from noisewise.tables.header import names_among

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5")
_DEBRIS = re.compile(r"\0|\x1b\[[\d;]*m")  # a fixed-width export's padding, and a terminal's colours
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 100


def decode(data: bytes, source: str, encoding: str | None, words: Sequence[str]) -> str:
    """The text. A legacy code page is recognised by the `words` that the file should hold, where they can tell."""
    try:
        text = data.decode(encoding or _encoding_of(data, words))
    except LookupError:
        raise UsageError(f"There is no encoding {encoding!r}. Use a name such as utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        problem = f"this is not valid {error.encoding}. Save it as CSV UTF-8, or give --encoding."
        raise UsageError(f"{source}, row {line}: {problem}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text and re.search("[\x01-\x08\x0e-\x19]", text):
        raise UsageError(f"{source} is neither text nor a workbook. Save it as CSV or xlsx.")
    return _DEBRIS.sub("", text) if "\0" in text or "\x1b" in text else text


def _encoding_of(data: bytes, words: Sequence[str]) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096].rstrip(b"\0")
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    # UTF-8 with a stray byte is refused, because a code page would garble all its other accents.
    if 2 * broken <= len(text) - len(text.encode("ascii", "ignore")) - broken or _decodes(data, "utf-8"):
        return "utf-8"
    sample = data[:_SAMPLE_CHARACTERS]
    telling = [folded(word) for word in words if not word.isascii()]
    for name in _CODE_PAGES if telling else ():
        text = folded(sample.decode(name, "replace"))
        if any(word in text for word in telling) and _decodes(data, name):
            return name
    # Detection is unreliable on the odd accent or degree sign, and those come from Western Windows most often.
    if not re.search(rb"[\x80-\xff]{3}", sample) and _decodes(data, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return "cp1252" if guess is None else guess.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def separator_of(text: str, names: Sequence[str]) -> str:
    """The separator that brings out the most expected names, and then the most numbers."""
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        return declared[1]
    sample = text[:_SAMPLE_CHARACTERS]
    if re.fullmatch(r"\s*[^\d\s,][^,;\t|\r\n]*(?:[\r\n]+ *-?\d+(?:,\d+)?)+\s*", sample[:2000].rstrip("-,")):
        return ";"  # one column, perhaps with decimal commas

    def merit(separator: str) -> tuple[int, int, int]:
        try:
            rows = [row for row in islice(_reader(sample, separator, strict=False), _SAMPLE_ROWS) if len(row) > 1]
        except csv.Error:
            rows = []
        cells = [cell.strip() for row in rows for cell in row]
        numbers = sum(amount_in(cell) is not None for cell in cells) - sum(
            bool(re.search(r"[;\t|]", cell)) for cell in cells
        )
        return names_among(cells, names), numbers, len(rows)

    best = max("\t;|,", key=merit)
    return " " if merit(best)[1] <= 0 and merit(" ")[:2] > max(merit(best)[:2], (0, 1)) else best


def rows_of(text: str, separator: str, source: str) -> Iterator[list[Cell]]:
    number = 0
    try:
        for row in _reader(text, separator, strict=True):
            number += 1
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise UsageError(f"{source}, row {number + 1}: {error}. Look for a stray quotation mark there.") from None


def _reader(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    # Space after a closing quote is harmless, and a strict reader would refuse it.
    trimmed = (re.sub(rf'" +(?={re.escape(separator)}|\r|$)', '"', line) if '" ' in line else line for line in lines)
    source = map(str.strip, lines) if separator == " " else trimmed
    return csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
