"""Reads a space from `-p NAME=VALUES`, and a setting from `--x0 NAME=VALUE`."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import noisewise as nw
from noisewise.errors import UsageError

Input: TypeAlias = "nw.Real | nw.Integer | nw.Choice | nw.Ordered"

_FORMS = (
    "Write level=1..19 for integers, rate=0.0..1.0 or rate=1e-4..1.0:log for reals, temp=20..90:5 for a step, "
    "mode=fast,safe for choices, or batch=16,32,64:ordered."
)
_CONDITION = re.compile(r"\s+if\s+(?=[^=]+=)")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LOCANTS = r"(?<![\w.])(?:(?:\d\d?|[NOS])['′]*,){1,5}(?:\d\d?|[NOS])['′]*-(?=\(?[A-Za-z]{3})"
_OPTION = re.compile(rf'(\s*"[^"]*,[^"]*"\s*|(?>{_BRACKETS.pattern}|{_LOCANTS}|[^,])*),')
_MISSPELLED_RANGE = re.compile(r"-?[\d.]+(?:e-?\d+)?[-:]-?[\d.]+(?:e-?\d+)?(?::\w+)?")


def parse_space(specs: Sequence[str] | None, known: Mapping[str, Any] | None = None) -> dict[str, Input]:
    """The inputs that the `-p` options describe, by name, in place of or beside those that are `known`."""
    from noisewise.task.space import Space

    if not specs:
        raise UsageError(f"There is no input to vary. Add -p NAME=VALUES for each one.\n{_FORMS}")
    space, given = dict(known or {}), _assignments(specs, "-p")
    parts = {name: _CONDITION.split(text, 1) for name, text in given.items()}
    name = ""
    try:
        for name, (values, *_) in parts.items():
            space[name] = _like(_parse_input(values), space.get(name))
        for name, (_, *condition) in parts.items():
            if condition:
                space[name] = dataclasses.replace(space[name], when=_parse_condition(condition[0], space))
    except UsageError as error:
        raise UsageError(f"-p {name}={given[name]}: {error}") from None
    Space(space)  # refuses bad bounds, by name
    return space


def parse_setting(
    specs: Sequence[str] | None, space: Mapping[str, Any], *, option: str = "--x0"
) -> dict[str, Any] | None:
    """One value for every input of `space` that is in use, or None when there are no `specs`."""
    from noisewise.study.reshaping import filled
    from noisewise.task.space import Space

    if not specs:
        return None
    setting = parse_values(specs, space, option, bounded=True)
    needed = filled(Space(space), setting, {name: None for name in space if name not in setting})
    if missing := [name for name in needed if name not in setting]:
        additions = " ".join(f"{option} {name}=VALUE" for name in missing)
        raise UsageError(f"{option} needs a value for every input. Add {additions}.")
    return {name: setting[name] for name in space if name in setting}


def parse_values(specs: Sequence[str], space: Mapping[str, Any], option: str, *, bounded: bool) -> dict[str, Any]:
    """Values for some of the inputs. Unless they are `bounded`, they may lie outside the ranges and the options."""
    values = {}
    for name, text in _assignments(specs, option).items():
        if name not in space:
            raise UsageError(f"{option} names {name}, which is not an input. The inputs are {', '.join(space)}.")
        try:
            values[name] = _parse_value(text, space[name])
        except UsageError as error:
            if bounded:
                raise UsageError(f"{option} {name}={text}: {error}") from None
            values[name] = text if (number := _number(text)) is None else number
    return values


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
    options = _parse_options(text.removesuffix(":ordered"))
    return nw.Ordered(options) if text.endswith(":ordered") else nw.Choice(options)


def _like(new: Input, old: Any) -> Input:
    """An input that replaces another keeps its options' types, and stays real if it was: 20..120 for 20.0..90.0."""
    if isinstance(new, nw.Integer) and isinstance(old, nw.Real):
        return nw.Real(new.low, new.high, log=new.log, step=new.step if new.step > 1 else None)
    if isinstance(new, nw.Choice | nw.Ordered) and isinstance(old, nw.Choice | nw.Ordered):
        typed = {str(option): option for option in old.options}
        return type(new)([typed.get(str(option), option) for option in new.options])
    return new


def _parse_condition(text: str, space: Mapping[str, Input]) -> dict[str, list[Any]]:
    when = {}
    for name, values in _assignments(re.split(r"\s+and\s+", text.replace("==", "=")), "if").items():
        if name not in space:
            raise UsageError(f"it depends on {name}, which is not an input. Add -p {name}=VALUES.")
        when[name] = [_parse_value(value, space[name]) for value in _split_options(values, several=False)]
    return when


def _parse_range(text: str) -> Input:
    bounds, *extras = text.split(":")
    log, steps = "log" in extras, [_number(extra) for extra in extras if extra != "log"]
    if None in steps or len(steps) > 1:
        raise UsageError(f"only a step and :log can follow a range.\n{_FORMS}")
    low, _, high = bounds.partition("..")
    ends, step = (_number(low), _number(high)), steps[0] if steps else None
    if "..." in bounds or ends[0] is None or ends[1] is None:
        raise UsageError(f"a range is two numbers with two dots between them.\n{_FORMS}")
    if isinstance(ends[0], int) and isinstance(ends[1], int) and not isinstance(step, float):
        return nw.Integer(ends[0], ends[1], log=log, step=1 if step is None else step)
    return nw.Real(ends[0], ends[1], log=log, step=step)


def _parse_options(text: str) -> list[Any]:
    words = _split_options(text, several=True)
    if len(set(words)) < len(words):
        raise UsageError("a choice is listed twice. Keep one of them.")
    # Words become numbers only if they print back unchanged: a program must get 007 or 1.10 as typed.
    numbers = [_number(word) for word in words]
    lossless = all(
        number is not None and str(number) == word and word[-1].isdigit()
        for number, word in zip(numbers, words, strict=True)
    )
    return list(numbers if lossless and len(set(numbers)) == len(words) else words)


def _split_options(text: str, *, several: bool) -> list[str]:
    """At each comma, but for those in quotes, in brackets, and among the locants of a name such as 1,4-dioxane."""
    words = [word.strip() for word in _OPTION.findall(f"{text},")]
    if several and len(words) == 1 and not text.startswith('"') and not _BRACKETS.search(text):
        words = [word.strip() for word in text.split(",")]  # so 1,2,3-fast lists three
    return [word[1:-1] if "," in word and word[0] == word[-1] == '"' else word for word in words]


def _parse_value(text: str, allowed: Input) -> Any:
    if isinstance(allowed, nw.Choice | nw.Ordered):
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
