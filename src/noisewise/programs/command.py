"""A command line with `{name}` placeholders."""

import itertools
import os
import re
import shlex
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from noisewise.errors import UsageError
from noisewise.task.space import Listed

SEED = "seed"

_NAME = r"[^\W\d][\w-]*"
_FLAG = re.compile(r"--?[^\W\d][\w.-]*")
_PLACEHOLDER = re.compile(rf"\{{\{{(?P<escaped>{_NAME})\}}\}}|\{{(?P<name>{_NAME})\}}")


@dataclass(frozen=True)
class Command:
    """A program and its arguments.

    Only `{name}` is a placeholder, so awk's `{print $1}` and JSON's `{"a": 1}` stand as they are. `{{name}}` gives
    the text `{name}`. A shell's `${name}` is left alone unless `name` is an input.
    """

    arguments: tuple[str, ...]

    @property
    def uses_seed(self) -> bool:
        """Whether the program takes the trial's seed."""
        return any(found["name"] == SEED for found in self._placeholders())

    def fill(self, x: Mapping[str, Any], seed: int, inputs: Collection[str] = ()) -> list[str]:
        """The arguments for one run. A value is never split, and is never searched for placeholders.

        One of the `inputs` that `x` lacks is idle. Its word goes, as in --beta={beta}, and so does the flag before a
        bare {beta}.
        """
        idle = {name for name in inputs if name not in x}
        values = {**dict.fromkeys(idle, ""), **x, SEED: seed}

        def text(found: re.Match[str]) -> str:
            return f"{{{found['escaped']}}}" if found["escaped"] else str(values.get(found["name"], found[0]))

        filled: list[str] = []
        for before, argument in zip(("", *self.arguments), self.arguments, strict=False):
            names = {found["name"] for found in _PLACEHOLDER.finditer(argument)}
            if names and names <= idle and len(argument.split()) == 1:
                if _PLACEHOLDER.fullmatch(argument) and _FLAG.fullmatch(before):
                    filled.pop()
            # An empty value that stands alone drops its argument, which is how a flag is switched off.
            elif (new := _PLACEHOLDER.sub(text, argument)) or not argument:
                filled.append(new)
        return filled

    def check(self, space: Mapping[str, object]) -> None:
        """Raise `UsageError` unless the placeholders are the inputs of `space` and the program exists."""
        if not self.arguments:
            raise UsageError("There is no program to run. Put it after --, as in: -- ./job --level {level}")
        if len(self.arguments) == 1 and " " in (line := self.arguments[0]) and not os.path.exists(line):
            raise UsageError(
                "The command is one quoted argument, and no shell is there to split it.\n"
                f"Remove the quotes or, if it needs a shell, write: -- sh -c {shlex.quote(line)}"
            )
        self._check_placeholders(space)
        for program in self._programs(space):
            _check_program(program)

    def _placeholders(self) -> list[re.Match[str]]:
        return [found for argument in self.arguments for found in _PLACEHOLDER.finditer(argument) if found["name"]]

    def _check_placeholders(self, names: Collection[str]) -> None:
        for name in names:
            if name == SEED:
                raise UsageError("{seed} is filled in with each run's seed. Remove -p seed, or give it another name.")
            if not re.fullmatch(_NAME, name):
                raise UsageError(f"{name!r} cannot name a placeholder. Use a letter, then letters, digits, _ or -.")
        placeholders = self._placeholders()
        for found in placeholders:
            name = found["name"]
            if name not in names and name != SEED and not found.string.endswith("$", 0, found.start()):
                raise UsageError(
                    f"The command has {{{name}}}, but there is no input of that name.\n"
                    f"Add -p {name}=VALUES, or write {{{{{name}}}}} if you mean the text {{{name}}}."
                )
        used = {found["name"] for found in placeholders}
        if unused := [name for name in names if name not in used]:
            raise UsageError(
                f"The command never uses the input {unused[0]}.\n"
                f"Put {{{unused[0]}}} where its value goes, or remove -p {unused[0]}."
            )

    def _programs(self, space: Mapping[str, object]) -> list[str]:
        """Every program that the first argument can name, or none if a number is part of the name."""
        first = Command(self.arguments[:1])
        options = {}
        for found in first._placeholders():
            allowed = space.get(found["name"])
            if not isinstance(allowed, Listed):
                return []
            options[found["name"]] = allowed.options
        settings = (dict(zip(options, values, strict=True)) for values in itertools.product(*options.values()))
        return [program for x in settings for program in first.fill(x, 0)]


def _check_program(program: str) -> None:
    if shutil.which(program):
        return
    if os.path.isfile(program):
        if os.access(program, os.X_OK):
            raise UsageError(f"{program} is not on PATH. Write ./{program} for the one in this folder.")
        raise UsageError(f"{program} is not executable. Run chmod +x {shlex.quote(program)}, or name its interpreter.")
    if "=" in program and " " not in program:
        raise UsageError(f"{program!r} is not a program. To set a variable, start the command with env.")
    raise UsageError(f"Cannot find the program {program!r}. Install it, or give its path.")
