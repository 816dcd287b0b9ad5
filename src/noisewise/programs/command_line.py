"""A command typed as one string."""

import re
import shlex
import sys

from noisewise.errors import UsageError
from noisewise.programs.command import Command

_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
_OPERATOR = re.compile(r"[|&;<>`\n]+|\$\(")


def parse_command(line: str, *, shell: bool) -> Command:
    """Split `line` like shell words or, with `shell`, hand it to one. Raises `UsageError` if it could not run."""
    if not line.strip():
        raise UsageError("A command is empty. Put each one in quotes, as in: 'gzip -c big.txt'")
    if shell:
        return Command(("cmd", "/c", line) if sys.platform == "win32" else ("sh", "-c", line))
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise UsageError(f"Cannot split the command {line!r}: {str(error).lower()}. Check its quotes.") from None
    if operator := _OPERATOR.search(_QUOTED.sub("_", line.strip())):
        raise UsageError(
            f"The command {line!r} has {operator[0]!r}, which only a shell understands.\n"
            "Add --shell, or put it in quotes if the program should get it as text."
        )
    Command((words[0], "")).check({})  # the program alone: braces in its arguments are not inputs
    return Command(tuple(words))
