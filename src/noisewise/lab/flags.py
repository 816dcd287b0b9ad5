"""What a user has said about a sheet. Whatever is left unsaid is worked out from the sheet."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Flags:
    """`cli/reading.py` has each one's flag and meaning."""

    inputs: Sequence[str] = ()
    keep: Sequence[str] = ()
    ignore: Sequence[str] = ()
    blocks: Sequence[str] = ()
    repeats: Sequence[str] = ()
    error: str | None = None
    sd: str | None = None
    count: str | None = None
    columns: Sequence[str] = ()
    match_case: bool = False
    meanings: Sequence[str] = ()
    fill_down: Sequence[str] = ()
    keep_rows: Sequence[int] = ()
    skip_rows: Sequence[int] = ()
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
