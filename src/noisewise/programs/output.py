"""A program's output as text, in bounded memory."""

import re
from collections.abc import Sequence

from noisewise.programs.metrics import Metric, Reading

# A block is searched with the one before and the one after it, so nothing shorter than a block is ever cut in two.
_BLOCK = 1 << 18
_TAIL = 2000

_ERASE_LINE = re.compile(r"\x1b\[[12]K|(?:\r|\x1b\[[01]?G)\x1b\[0?K")
_TO_LINE_START = re.compile(r"\x1b\[[01]?G")
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])")
_BACKSPACES = re.compile(r"(\x08+)")


class Tail:
    """The end of a stream, for an error message."""

    def __init__(self) -> None:
        self._end = b""

    def feed(self, piece: bytes) -> None:
        self._end = (self._end + piece[-_TAIL:])[-_TAIL:]

    def lines(self, count: int = 10) -> list[str]:
        """The last lines that are not blank."""
        return [line for line in _as_text(self._end).splitlines() if line.strip()][-count:]


class Scanner:
    """Finds each metric's last reading in one stream, as the stream arrives."""

    def __init__(self, metrics: Sequence[Metric]) -> None:
        self._metrics = metrics
        self._readings: list[Reading | None] = [None] * len(metrics)
        self._unread = bytearray()
        self._before = self._block = ""

    def feed(self, piece: bytes) -> None:
        self._unread += piece
        if len(self._unread) >= 2 * _BLOCK:
            end = _boundary(self._unread)
            self._advance(_as_text(self._unread[:end]))
            del self._unread[:end]

    def finish(self) -> list[Reading | None]:
        """One for each metric; None if it was never printed."""
        self._block += _as_text(self._unread)
        self._advance("")
        return self._readings

    def _advance(self, after: str) -> None:
        if self._block:
            text, start = self._before + self._block + after, len(self._before)
            for index, metric in enumerate(self._metrics):
                self._readings[index] = metric.last(text, start, start + len(self._block)) or self._readings[index]
        self._before, self._block = self._block, after


def _boundary(raw: bytearray) -> int:
    """A place to cut in the second half: after a line if possible, else after a word."""
    for separator in (b"\n", b"\r", b" "):
        if (index := raw.rfind(separator, _BLOCK, -1)) >= 0:
            return index + 1
    return len(raw)


def _as_text(raw: bytes | bytearray) -> str:
    """Without colour codes, whose digits are not results. Text that follows a \\r overwrites its line."""
    text = raw.decode(errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\x1b" in text:
        text = _TERMINAL_CODE.sub("", _TO_LINE_START.sub("\r", _ERASE_LINE.sub("\r\r", text)))
    return _without_backspaces(text) if "\x08" in text else text


def _without_backspaces(text: str) -> str:
    kept: list[str] = []
    for part in _BACKSPACES.split(text):
        if not part.startswith("\x08"):
            kept += part
            continue
        for _ in part:
            if kept and kept[-1] != "\n":
                kept.pop()
    return "".join(kept)
