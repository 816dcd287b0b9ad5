"""Spaces, settings and methods as JSON. Reading one never runs code."""

import ast
import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from noisewise.errors import UsageError
from noisewise.search import METHODS, Method, Schedule
from noisewise.task.space import Choice, Input, Integer, Real, Space

Row: TypeAlias = list[float]  # a setting: one number per input, which for a choice is the option's place in its list


class Label(str):
    """Stands in for an option, such as a function, that only the user's own space can supply."""


def describe_space(space: Space) -> list[dict[str, Any]]:
    return [{"name": name, **_describe_input(name, item)} for name, item in zip(space.names, space.inputs, strict=True)]


def build_space(inputs: Sequence[Mapping[str, Any]], *, named: bool) -> Space:
    built = {item["name"]: _build_input(item) for item in inputs}
    return Space(built if named else list(built.values()))


def space_differences(stored: Space, given: Space) -> list[str]:
    old, new = ({item["name"]: item for item in describe_space(space)} for space in (stored, given))
    differences = []
    for name in {**old, **new}:
        if json.dumps(old.get(name)) != json.dumps(new.get(name)):
            was, now = (show_input(_build_input(side[name])) if name in side else "absent" for side in (old, new))
            differences.append(f"`{name}` is {was} in the file, and {now} here")
    return differences


def show_input(item: Input) -> str:
    """As `-p` spells it."""
    if isinstance(item, Choice):
        return ",".join(map(str, item.options))
    return f"{item.low}..{item.high}{':log' if item.log else ''}"


def to_row(space: Space, x: Any) -> Row:
    """For a setting in the form that `decode` and `canonical` give."""
    values = x.values() if space.named else x.tolist()
    return [
        _place(item, value) if isinstance(item, Choice) else value
        for item, value in zip(space.inputs, values, strict=True)
    ]


def from_row(space: Space, row: Row) -> Any:
    x = space.decode(np.zeros(space.dim))
    for index, (name, item, number) in enumerate(zip(space.names, space.inputs, row, strict=True)):
        x[name if space.named else index] = item.options[int(number)] if isinstance(item, Choice) else number
    return x


def describe_method(method: Method) -> dict[str, Any]:
    """The name and the options that differ from its defaults. A method that JSON cannot hold is marked "custom"."""
    name = next((name for name, kind in METHODS.items() if kind is type(method)), None)
    custom = {"name": name or type(method).__qualname__, "custom": True}
    if name is None or not dataclasses.is_dataclass(method):
        return custom
    default, options = METHODS[name](), {}
    for field in dataclasses.fields(method):
        value = getattr(method, field.name)
        if isinstance(value, Schedule):
            options[field.name] = {"schedule": {key: float(part) for key, part in dataclasses.asdict(value).items()}}
        elif not _is_scalar(value):
            return custom
        elif value != getattr(default, field.name):
            options[field.name] = value
    return {"name": name, "options": options}


def build_method(described: Mapping[str, Any]) -> Method | None:
    """None if only the user can supply it, or if this release does not have it."""
    try:
        options = {
            key: Schedule(**value["schedule"]) if isinstance(value, dict) else value
            for key, value in described["options"].items()
        }
        return METHODS[described["name"]](**options)
    except (KeyError, TypeError):
        return None


def _describe_input(name: str, item: Input) -> dict[str, Any]:
    if not isinstance(item, Choice):
        kind = "real" if isinstance(item, Real) else "integer"
        return {"type": kind, "low": item.low, "high": item.high, "log": item.log}
    options = list(map(_describe_option, item.options))
    labels = [option["label"] for option in options if isinstance(option, dict) and "label" in option]
    if len(set(labels)) < len(labels) or any(" at 0x" in label for label in labels):
        raise UsageError(
            f"The options of `{name}` cannot be recognised again in a later run. "
            "Use names as the options, and look the objects up in the objective."
        )
    return {"type": "choice", "options": options}


def _describe_option(option: Any) -> Any:
    if isinstance(option, Label):
        return {"label": str(option)}
    if isinstance(option, np.generic):
        option = option.item()
    if _is_scalar(option):
        return option
    try:
        if ast.literal_eval(repr(option)) == option and not isinstance(option, set):
            return {"literal": repr(option)}
    except (ValueError, SyntaxError):
        pass
    return {"label": getattr(option, "__name__", None) or repr(option)}


def _build_input(item: Mapping[str, Any]) -> Input:
    if item["type"] == "choice":
        return Choice(map(_build_option, item["options"]))
    kind: Any = {"real": Real, "integer": Integer}[item["type"]]
    built: Input = kind(item["low"], item["high"], log=item["log"])
    return built


def _build_option(option: Any) -> Any:
    if not isinstance(option, dict):
        return option
    return Label(option["label"]) if "label" in option else ast.literal_eval(option["literal"])


def _is_scalar(value: Any) -> bool:
    return type(value) in (str, int, bool, type(None)) or (type(value) is float and math.isfinite(value))


def _place(choice: Choice, value: Any) -> int:
    same = next((index for index, option in enumerate(choice.options) if option is value), None)
    return choice.options.index(value) if same is None else same
