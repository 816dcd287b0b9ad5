"""The search's code, compiled. The same functions run as plain Python while a clock forbids waiting for that."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from noisewise.planning import backups, chance, policies, proofs, search, sharing, tree, widening
from noisewise.selection import ocba_rule

Resume: TypeAlias = Callable[[tree.Tree, int, int, float, bool, int], tuple[int, int, int, int]]

_MODULES = (backups, chance, ocba_rule, policies, proofs, search, sharing, tree, widening)
_lock = threading.Lock()
_ready: list[Resume] = []


def interpreted(*arguments: Any) -> tuple[int, int, int, int]:
    with np.errstate(over="ignore"):  # random numbers wrap around on purpose
        return search.resume(*arguments)


def compiled_resume() -> Any:
    """`search.resume` as a numba function. It takes seconds to build, once, and then comes from the disk."""
    with _lock:
        return _build()


def quickest(*, wait: bool) -> Resume:
    """The compiled search or, without `wait`, the interpreted one until a thread has built the other."""
    if wait and not _ready:
        compiled_resume()
    if _ready:
        return _ready[0]
    _build_in_background()
    return interpreted


def empty_tree() -> tree.Tree:
    """Shows numba the types."""
    return tree.new_tree(2, np.zeros(1, chance.SFC64))


@cache
def _build_in_background() -> None:
    threading.Thread(target=compiled_resume, name="noisewise compiler").start()


@cache
def _build() -> Any:
    from numba.extending import register_jitable

    from noisewise.compiling import compiled

    # The search allocates nothing, and counting references to its arrays would be most of its time.
    options = {"_nrt": False, "error_model": "numpy"}
    digest = hashlib.sha256()
    for module in _MODULES:
        digest.update(module.__loader__.get_data(module.__file__))  # type: ignore[union-attr]
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    version = digest.hexdigest()

    @compiled(**options)
    def resume(memory: Any, which: int, number: int, amount: float, flag: bool, favourite: int) -> Any:
        _ = version  # numba's cache sees a change in a closure, but none in another file
        return search.resume(memory, which, number, amount, flag, favourite)

    resume(empty_tree(), 0, 0, 0.0, False, 0)
    # Called directly, it skips working out the arguments' types, which costs more than a rollout's other upkeep.
    _ready.append(resume.get_overload(resume.signatures[0]))  # type: ignore[attr-defined]
    return resume
