"""Results go to stdout and everything else to stderr, always as plain text."""

import json
import re
from collections.abc import Mapping
from typing import Any, Protocol

import typer

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class Printable(Protocol):
    """A result whose `str` is a summary, and whose `to_dict` is ready for JSON."""

    def to_dict(self) -> Mapping[str, Any]: ...


def print_result(
    result: Printable, *, as_json: bool, extra: Mapping[str, Any] | None = None, footer: str | None = None
) -> None:
    """Print the summary and then `footer`, or one JSON object with the keys of `extra` added."""
    if as_json:
        print_json({**result.to_dict(), **(extra or {})})
    else:
        print_text(f"{result}\n\n{footer}" if footer else str(result))


def print_json(document: Mapping[str, Any]) -> None:
    """Print one line of strict JSON on stdout."""
    typer.echo(json.dumps(document, allow_nan=False))


def print_text(text: str) -> None:
    """Print part of a result on stdout."""
    typer.echo(_inert(text))


def note(text: str) -> None:
    """Print progress, a warning or an error on stderr."""
    typer.echo(_inert(text), err=True)


def _inert(text: str) -> str:
    """Spell out control characters, so that text from a file or a program cannot drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], text)
