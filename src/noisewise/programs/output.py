"""Finds a number in a program's output, in bounded memory."""

import math
import re
from collections import deque

from noisewise.errors import TrialError, UsageError

_BLOCK = 1 << 20
# Each block is searched with this much of the one before, so a match up to this long is never cut in two.
_OVERLAP = 1 << 14
_TAIL = 2000

_TERMINAL_CODE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
# nan and inf count as numbers, or "epoch 3 loss nan" would be read as 3.
_NUMBER = re.compile(
    r"(?<!\w)(?<!\d\.)[-+−]?(?:(?:\d+(?:,\d+)*(?:\.\d*)?|(?<!\.)\.\d+)(?:e[-+]?\d+)?|(?:nan|inf(?:inity)?)\b)",
    re.ASCII | re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")


def compile_metric(pattern: str) -> re.Pattern[str]:
    """The user's regular expression, with `^` and `$` at each line."""
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise UsageError(
            f"--metric {pattern} is not a regular expression: {error}. A working one: 'loss: (\\S+)'"
        ) from None


class Tail:
    """The end of a stream, for an error message."""

    def __init__(self) -> None:
        self._end = b""

    def feed(self, piece: bytes) -> None:
        self._end = (self._end + piece[-_TAIL:])[-_TAIL:]

    def lines(self, count: int = 10) -> list[str]:
        """The last lines that are not blank."""
        return [line for line in _decode(self._end).splitlines() if line.strip()][-count:]


class NumberScanner:
    """The number in a stream's last match of `pattern` or, with no pattern, its last number."""

    def __init__(self, pattern: re.Pattern[str] | None) -> None:
        self._pattern = pattern
        self._unread = bytearray()
        self._found: str | None = None

    def feed(self, piece: bytes) -> None:
        self._unread += piece
        if len(self._unread) >= _BLOCK:
            block = bytes(self._unread)
            end = _boundary(block, len(block))
            self._search(block[:end])
            self._unread = bytearray(block[_boundary(block, end - _OVERLAP) :])

    def number(self) -> float | None:
        """The number, or None if nothing matched. Raises `TrialError` if the match is not one finite number."""
        self._search(bytes(self._unread))
        if self._found is None:
            return None
        text = self._found.strip().replace("−", "-")
        if self._pattern is None and "," in text:
            if _THOUSANDS.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text):
                raise TrialError(f"The program printed {text}, which may be one number or several. Use --metric.")
            text = text.rpartition(",")[2]
        try:
            value = float(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
        except ValueError:
            raise TrialError(
                f"--metric matched {text[:80]!r}, which is not a number like 12.5. Put ( ) around the number alone."
            ) from None
        if not math.isfinite(value):
            raise TrialError(f"The program printed {text[:80]}, which is not a finite number.")
        return value

    def _search(self, block: bytes) -> None:
        # The last number is nearly always near the end, and looking there first keeps up with a fast writer.
        starts = [0] if self._pattern else [_boundary(block, len(block) - _TAIL), 0]
        for start in starts:
            if self._pattern is None and not _may_hold_number(block[start:]):
                continue
            if last := deque((self._pattern or _NUMBER).finditer(_decode(block[start:])), maxlen=1):
                self._found = next((group for group in last[0].groups() if group is not None), last[0][0])
                return


def _boundary(block: bytes, position: int) -> int:
    """A place to cut at or shortly before `position`: after a line if possible, else after a word."""
    if position <= 0:
        return 0
    for separator in (b"\n", b"\r", b" "):
        if (index := block.rfind(separator, max(0, position - _OVERLAP), position)) >= 0:
            return index + 1
    return position


def _may_hold_number(block: bytes) -> bool:
    lowered = block.lower()
    return any(digit in block for digit in b"0123456789") or b"nan" in lowered or b"inf" in lowered


def _decode(raw: bytes) -> str:
    """Text without colour codes, whose digits are not results, and with one kind of line end."""
    return _TERMINAL_CODE.sub("", raw.decode(errors="replace")).replace("\r\n", "\n").replace("\r", "\n")
