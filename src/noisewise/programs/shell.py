"""What differs between shells: how to start one, and how to keep a value in one piece inside its script."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence

_SHELLS = ("sh", "bash", "dash", "ksh", "zsh")
# A quote, an escaped character, or the start or end of a command inside another, where quoting starts afresh.
_SYNTAX = re.compile(r"""\\.|\$\(|['"()]""", re.DOTALL)


def through_shell(script: str) -> tuple[str, ...]:
    return ("cmd", "/c", script) if sys.platform == "win32" else ("sh", "-c", script)


def is_script(arguments: Sequence[str], index: int) -> bool:
    """Whether a shell will read that argument, as in sh -c SCRIPT."""
    if index < 2 or not re.fullmatch(r"-[a-z]*c|/c", arguments[index - 1]):
        return False
    return any(os.path.basename(earlier) in (*_SHELLS, "cmd") for earlier in arguments[: index - 1])


def quoted(value: str, script: str, position: int) -> str:
    """`value` as it must be written at that place in a script, to be one word and nothing but text."""
    if sys.platform == "win32":
        return value if script.count('"', 0, position) % 2 else subprocess.list2cmdline([value])
    quote = _open_quote(script[:position])
    if quote == "'":
        return value.replace("'", "'\\''")
    return re.sub(r'[$`"\\]', r"\\\g<0>", value) if quote else value and shlex.quote(value)


def split(line: str) -> list[str]:
    """Raises ValueError if a quote is left open. On Windows a backslash is part of a path."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":
        words.escape = ""
    return list(words)


def to_paste(arguments: Sequence[str]) -> str:
    return subprocess.list2cmdline(arguments) if sys.platform == "win32" else shlex.join(arguments)


def _open_quote(start: str) -> str:
    opened, position = [""], 0
    while found := _SYNTAX.search(start, position):
        mark, inside, position = found[0], opened[-1], found.end()
        if inside == "'" and mark.startswith("\\"):
            position -= 1
        elif mark == inside or (mark == ")" and inside == "("):
            opened.pop()
        elif inside != "'" and (mark == "$(" or (inside != '"' and mark in "'\"(")):
            opened.append(mark[-1])
    return opened[-1].strip("(")
