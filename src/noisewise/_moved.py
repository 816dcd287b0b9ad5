"""Import paths that a release has shown, and that stay valid though their code now lives elsewhere."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "noisewise.choose": "noisewise.verbs.select.verb",
    "noisewise.optimize": "noisewise.verbs.minimize.verb",
    "noisewise.plan_move": "noisewise.verbs.plan",
    "noisewise.roots": "noisewise.verbs.find_root.verb",
    "noisewise.running.root_search": "noisewise.verbs.find_root.verb",
    "noisewise.space": "noisewise.task.space",
}


class _Forwarder:
    """Finds and loads each old module as a copy of the names in its new home."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(MOVED[module.__name__])
        vars(module).update({name: item for name, item in vars(home).items() if not name.startswith("__")})


def _study_attribute(name: str) -> Any:
    if name == "Study":
        return import_module("noisewise.verbs.study.verb").Study
    raise AttributeError(f"module 'noisewise.study' has no attribute {name!r}")


def keep_old_paths() -> None:
    sys.meta_path.append(_Forwarder())
    vars(import_module("noisewise.study"))["__getattr__"] = _study_attribute
