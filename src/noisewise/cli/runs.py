"""The options that say how a program is run, and their text."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli.output import note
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
Instances = Annotated[
    list[str] | None,
    typer.Option(
        "--instances",
        metavar="PATTERN",
        help="The cases for {instance}, over which the mean is taken: 'cases/*.cnf' in quotes, a folder, a list such "
        "as 10,100,1000, or @FILE with one on each line. Repeatable.",
    ),
]


def show_reading(text: str) -> None:
    """Each worker has a first run, and one of them will do."""
    from noisewise.running.objective import WORKER_VARIABLE

    if os.environ.get(WORKER_VARIABLE, "0") == "0":
        note(text)


def parse_instances(texts: Sequence[str] | None) -> list[str] | None:
    """A path that starts with a dash gets ./ in front, so that no program takes it for an option."""
    found = [instance for text in texts or () for instance in _instances_in(text)]
    safe = (os.path.join(".", name) if name.startswith("-") and os.path.exists(name) else name for name in found)
    return list(dict.fromkeys(safe)) or None


def _instances_in(text: str) -> list[str]:
    path = os.path.expanduser(text)
    if os.path.isdir(path):
        found, advice = sorted(glob.glob(os.path.join(glob.escape(path), "*"))), "the folder is empty"
    elif os.path.exists(path):
        return [path]
    elif text.startswith("@"):
        found, advice = _lines_of(os.path.expanduser(text[1:])), "the file is empty"
    elif "," in text and not re.search(r"[*?[]", text):
        found, advice = [word.strip() for word in text.split(",") if word.strip()], "the list is empty"
    else:
        found, advice = sorted(glob.glob(path, recursive=True)), "no file matches"
    if not found:
        raise UsageError(
            f"--instances {text}: {advice}. Give a pattern such as 'cases/*.cnf', or a list such as 1,2,3."
        )
    return found


def _lines_of(path: str) -> list[str]:
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise UsageError(
            f"--instances @{path}: {error.strerror}. Name a file with one instance on each line."
        ) from None
    text = raw.decode("utf-16", "replace") if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else os.fsdecode(raw)
    if "\0" in text:
        raise UsageError(f"--instances @{path}: that is not text. Name a file with one instance on each line.")
    lines = (line.strip() for line in text.removeprefix("\ufeff").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def parse_exit_codes(texts: Sequence[str] | None) -> list[int]:
    words = [word.strip() for text in texts or () for word in text.split(",")]
    if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,10}", word)]:
        raise UsageError(f"--ok-exit has {wrong[0]!r}, which is no exit status. Write them as in --ok-exit 10,20.")
    return list(map(int, words))
