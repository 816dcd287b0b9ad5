"""The public names, signatures and flags stay as public_surface.txt records them.

A line may be added to that file, by running this one as a script. None may be removed: users' programs rely on it.
"""

import dataclasses
import enum
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

import noisewise as nw
from noisewise.cli.app import build_app

RECORD = Path(__file__).with_name("public_surface.txt")


def signature_lines(name, function):
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(parameters):
        if not parameter.name.startswith("_"):
            place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
            plain = isinstance(parameter.default, int | float | str | tuple | None)
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}" if plain else "=..."
            yield f"{name}({place}: {parameter.name}{default})"


def object_lines(name, item):
    yield name
    if inspect.ismodule(item):
        for member in getattr(item, "__all__", dir(item)):
            yield from object_lines(f"{name}.{member}", getattr(item, member))
    elif isinstance(item, dict):
        yield from (f"{name}[{key!r}]" for key in item)
    elif isinstance(item, enum.EnumMeta):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in item)
    elif inspect.isclass(item):
        if dataclasses.is_dataclass(item):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(item) if not field.name.startswith("_"))
        if inspect.isfunction(item.__init__) and item.__init__.__module__ != "typing":
            yield from signature_lines(name, item.__init__)
        for base in item.__mro__:
            for member, value in vars(base).items():
                if base.__module__.startswith("noisewise") and not member.startswith("_"):
                    if inspect.isfunction(value):
                        yield from object_lines(f"{name}.{member}", value)
                    elif isinstance(value, property):
                        yield f"{name}.{member}"
    elif callable(item):
        yield from signature_lines(name, item)


def command_lines():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"$ noisewise {name}"
        yield from (f"$ noisewise {name} {flag}" for p in command.params for flag in (*p.opts, *p.secondary_opts))


def surface():
    return {*object_lines("nw", nw), *command_lines()}


def test_nothing_public_is_removed_or_changed():
    now = surface()
    # A parameter may gain a default: every call that gave it still means the same.
    required = {re.sub(r"(: \w+)=.*\)$", r"\1)", line) for line in now}
    assert sorted(set(RECORD.read_text().splitlines()) - now - required) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(surface() - set(RECORD.read_text().splitlines())) == []


@pytest.mark.parametrize(
    "path",
    [
        "optimize.minimize",
        "optimize.maximize",
        "space.Real",
        "space.Integer",
        "space.Choice",
        "choose.select",
        "plan_move.plan",
        "plan_move.Planner",
        "roots.find_root",
        "running.root_search.Root",
        "study.Study",
        "result.Result",
    ],
)
def test_the_import_paths_that_a_manual_has_shown_still_work(path):
    module, _, name = f"noisewise.{path}".rpartition(".")
    assert getattr(import_module(module), name) is getattr(nw, name)


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(surface() | set(RECORD.read_text().splitlines()))) + "\n")
