"""A value in JSON output, by its key or its path."""

import json
import re
from collections.abc import Iterator
from typing import Any

_DECODER = json.JSONDecoder()
_DOCUMENTS = 20  # openings that are tried for one key; a log has many lines that start with [

Path = tuple[str, ...]


def path_of(name: str) -> Path:
    """results[0].mean, .results[0].mean and results.0.mean are the same."""
    return tuple(part for part in re.split(r"[.\[\]]", name.removeprefix("$.")) if part)


def document_around(text: str, position: int) -> tuple[Any, int] | None:
    """The outermost JSON document that holds `position`, and where it starts."""
    line = text.rfind("\n", 0, position) + 1
    openings = [text.find("{", line, position)]  # after a log's prefix, perhaps
    for bracket in "{[":
        openings += [0] * text.startswith(bracket)
        before = position
        for _ in range(_DOCUMENTS):
            if (before := text.rfind("\n" + bracket, 0, before)) < 0:
                break
            openings.append(before + 1)
    for start in sorted({opening for opening in openings if opening >= 0}):
        try:
            document, end = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            continue
        if end > position:
            return document, start
    return None


def values_at(document: Any, name: str) -> dict[str, Any]:
    """By its full path, the value that `name` is the path of or, failing that, each one whose path ends so."""
    wanted = path_of(name)
    found = {path: value for path, value in _walk(document) if path[-len(wanted) :] == wanted}
    return {name: found[wanted]} if wanted in found else {".".join(path): value for path, value in found.items()}


def _walk(document: Any) -> Iterator[tuple[Path, Any]]:
    waiting: list[tuple[Path, Any]] = [((), document)]
    for path, item in waiting:
        yield path, item
        if isinstance(item, dict):
            waiting += [((*path, *path_of(key)), value) for key, value in item.items()]
        elif isinstance(item, list):
            waiting += [((*path, str(index)), value) for index, value in enumerate(item)]
