"""Reads a space from `-p NAME=VALUES`, and a setting from `--x0 NAME=VALUE`."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import noisewise as nw
from noisewise.errors import UsageError

Input: TypeAlias = "nw.Real | nw.Integer | nw.Choice"

_FORMS = "Write level=1..19 for integers, rate=0.0..1.0 or rate=1e-4..1.0:log for reals, or mode=fast,safe for choices."
_MISSPELLED_RANGE = re.compile(r"-?[\d.]+(?:e-?\d+)?[-:]-?[\d.]+(?:e-?\d+)?(?::\w+)?")


def parse_space(specs: Sequence[str] | None) -> dict[str, Input]:
    """The inputs that the `-p` options describe, by name."""
    from noisewise.task.space import Space

    if not specs:
        raise UsageError(f"There is no input to vary. Add -p NAME=VALUES for each one.\n{_FORMS}")
    space = {}
    for name, values in _assignments(specs, "-p").items():
        try:
            space[name] = _parse_input(values)
        except UsageError as error:
            raise UsageError(f"-p {name}={values}: {error}") from None
    Space(space)  # refuses bad bounds, by name
    return space


def parse_setting(
    specs: Sequence[str] | None, space: Mapping[str, Input], *, option: str = "--x0"
) -> dict[str, Any] | None:
    """One value for every input of `space`, or None when there are no `specs`."""
    if not specs:
        return None
    given = _assignments(specs, option)
    if unknown := [name for name in given if name not in space]:
        raise UsageError(f"{option} names {unknown[0]}, which is not an input. The inputs are {', '.join(space)}.")
    if missing := [name for name in space if name not in given]:
        additions = " ".join(f"{option} {name}=VALUE" for name in missing)
        raise UsageError(f"{option} needs a value for every input. Add {additions}.")
    setting = {}
    for name, allowed in space.items():
        try:
            setting[name] = _parse_value(given[name], allowed)
        except UsageError as error:
            raise UsageError(f"{option} {name}={given[name]}: {error}") from None
    return setting


def _assignments(specs: Sequence[str], option: str) -> dict[str, str]:
    assigned = {}
    for spec in specs:
        name, equals, text = (part.strip() for part in spec.partition("="))
        if not (name and equals):
            raise UsageError(f"{option} {spec}: expected a name, = and then the value or values.")
        if name in assigned:
            raise UsageError(f"{option} names {name} twice. Keep one of them.")
        assigned[name] = text
    return assigned


def _parse_input(text: str) -> Input:
    if not text:
        raise UsageError(f"there are no values.\n{_FORMS}")
    is_path = "/" in text or "\\" in text
    if ".." in text and not is_path:
        return _parse_range(text)
    if _MISSPELLED_RANGE.fullmatch(text):
        raise UsageError(f"a range takes two dots.\n{_FORMS}")
    return _parse_choice(text)


def _parse_range(text: str) -> Input:
    bounds, colon, scale = text.partition(":")
    if colon and scale != "log":
        raise UsageError(f"only :log can follow a range.\n{_FORMS}")
    low, _, high = bounds.partition("..")
    ends = _number(low), _number(high)
    if "..." in bounds or ends[0] is None or ends[1] is None:
        raise UsageError(f"a range is two numbers with two dots between them.\n{_FORMS}")
    if isinstance(ends[0], int) and isinstance(ends[1], int):
        return nw.Integer(ends[0], ends[1], log=bool(colon))
    return nw.Real(ends[0], ends[1], log=bool(colon))


def _parse_choice(text: str) -> Input:
    words = [word.strip() for word in text.split(",")]
    if len(set(words)) < len(words):
        raise UsageError("a choice is listed twice. Keep one of them.")
    # Words become numbers only if they print back unchanged: a program must get 007 or 1.10 as typed.
    numbers = [_number(word) for word in words]
    lossless = all(
        number is not None and str(number) == word and word[-1].isdigit()
        for number, word in zip(numbers, words, strict=True)
    )
    return nw.Choice(numbers if lossless and len(set(numbers)) == len(words) else words)


def _parse_value(text: str, allowed: Input) -> Any:
    if isinstance(allowed, nw.Choice):
        options = {str(option): option for option in allowed.options}
        if text not in options:
            raise UsageError(f"choose one of {', '.join(map(repr, options))}.")
        return options[text]
    value = _number(text)
    whole = isinstance(allowed, nw.Integer)
    if value is None or not allowed.low <= value <= allowed.high or (whole and value != int(value)):
        kind = "an integer" if whole else "a number"
        raise UsageError(f"give {kind} from {allowed.low} to {allowed.high}, or change the input's range.")
    return int(value) if whole else float(value)


def _number(text: str) -> int | float | None:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None
