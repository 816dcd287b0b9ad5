"""The options that say how a program is run, and their text."""

import re
from collections.abc import Sequence
from typing import Annotated

import typer

from noisewise.errors import UsageError

OkExits = Annotated[
    list[str] | None,
    typer.Option("--ok-exit", metavar="CODES", help="Exit statuses that mean success, as 0 does: 10,20."),
]
Setup = Annotated[
    str | None,
    typer.Option("--setup", metavar="SCRIPT", help="A shell command, such as a build, to run when its text changes."),
]
Prepare = Annotated[
    str | None, typer.Option("--prepare", metavar="SCRIPT", help="A shell command to run before every run.")
]
Cleanup = Annotated[
    str | None,
    typer.Option("--cleanup", "--conclude", metavar="SCRIPT", help="A shell command to run after every run."),
]
Environment = Annotated[
    list[str] | None,
    typer.Option("--env", metavar="NAME=VALUE", help="Set a variable for the program: 'THREADS={n}'. Repeatable."),
]


def parse_exit_codes(texts: Sequence[str] | None) -> list[int]:
    words = [word.strip() for text in texts or () for word in text.split(",")]
    if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,10}", word)]:
        raise UsageError(f"--ok-exit has {wrong[0]!r}, which is no exit status. Write them as in --ok-exit 10,20.")
    return list(map(int, words))
