"""What a study is about, and how a later call may differ from the one that made it."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

from noisewise.errors import UsageError, whole_number
from noisewise.result import format_setting
from noisewise.running.ledger import MAX_BUDGET
from noisewise.running.seeds import Seeds
from noisewise.search.registry import resolve
from noisewise.study import codec
from noisewise.task.space import Space

AMENDABLE = ("budget", "method", "paired", "gradients", "rounded")


def new_settings(space: Space, options: Mapping[str, Any]) -> dict[str, Any]:
    """From the options of `Study` that the caller gave."""
    target = options.get("target", "value")
    if not isinstance(target, str) or not target:
        raise UsageError(f"`target` is the name of the measured quantity, such as 'yield', and not {target!r}.")
    settings = {
        "inputs": codec.describe_space(space),
        "named": space.named,
        "target": target,
        "maximize": bool(options.get("maximize")),
        "seed": Seeds(options.get("seed")).root,
        "x0": _x0_row(space, options),
        "requires": [],
        **amendable({"budget": None, "method": "auto", "paired": False, "gradients": False, "rounded": False}),
        **amendable(options),
    }
    # Consonants only, so that no spreadsheet takes the id for a number or a date.
    checksum = zlib.crc32(json.dumps(settings).encode())
    return {"id": "".join("bcdfghjkmnpqrstv"[checksum >> shift & 15] for shift in range(0, 24, 4)), **settings}


def amendable(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that may change during a study, as they are stored."""
    stored: dict[str, Any] = {key: bool(options[key]) for key in AMENDABLE if key in options}
    if "budget" in options:
        budget = options["budget"]
        stored["budget"] = budget if budget is None else whole_number("budget", budget, most=MAX_BUDGET)
    if "method" in options:
        stored["method"] = codec.describe_method(resolve(options["method"]))
    return stored


def checked_space(name: str, settings: Mapping[str, Any], given: Space | None, options: Mapping[str, Any]) -> Space:
    """The study's space, with the caller's own objects as options. Raises if the caller describes another study."""
    if settings["requires"]:
        raise UsageError(f"{name} uses {', '.join(settings['requires'])}, which this release lacks. Upgrade noisewise.")
    space = codec.build_space(settings["inputs"], named=settings["named"])
    differences = [] if given is None else codec.space_differences(space, given)
    if given is not None and not differences:
        inputs = dict(zip(given.names, given.inputs, strict=True))
        space = Space({name: inputs[name] for name in space.names}) if space.named else given
    for key in ("target", "maximize", "seed"):
        if key in options and options[key] != settings[key]:
            differences.append(f"`{key}` is {settings[key]!r} in the file, and {options[key]!r} here")
    if not differences and "x0" in options and _x0_row(space, options) != settings["x0"]:
        was = "absent" if settings["x0"] is None else format_setting(codec.from_row(space, settings["x0"]))
        differences.append(f"`x0` is {was} in the file, and {format_setting(options['x0'])} here")
    if differences:
        listed = "".join(f"\n  {difference}" for difference in differences)
        raise UsageError(f"{name} holds a different study:{listed}\nMake them agree, or name a new file.")
    return space


def _x0_row(space: Space, options: Mapping[str, Any]) -> codec.Row | None:
    return codec.to_row(space, space.canonical(options["x0"], "x0")) if "x0" in options else None
