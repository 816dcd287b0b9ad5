"""The cases over which a mean is taken: files, data sets, scenarios."""

import itertools
import os
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from noisewise.errors import UsageError, in_stable_order
from noisewise.task.inputs import Choice, place_in

MAX_INSTANCES = 1_000_000


def checked_instances(given: Any) -> tuple[Any, ...]:
    if given is None or (isinstance(given, tuple) and not given):
        return ()
    if isinstance(given, str | bytes | os.PathLike | Mapping) or not isinstance(given, Iterable):
        raise UsageError(
            f'`instances` must be a list, such as sorted(glob.glob("cases/*")), and not {reprlib.repr(given)}.'
        )
    instances = tuple(itertools.islice(in_stable_order(given), MAX_INSTANCES + 1))
    if not instances:
        raise UsageError("`instances` is empty. Give at least one, or leave it out.")
    if len(instances) > MAX_INSTANCES:
        raise UsageError(f"There are more than {MAX_INSTANCES:,} instances, which is the limit. Give a sample of them.")
    if any(instance is None for instance in instances):
        raise UsageError("An instance is None, which stands for no instance. Give it a name.")
    return instances


def place_of(instance: Any, instances: tuple[Any, ...]) -> int:
    if instance is None:
        raise UsageError("The study has instances. Say on which one this was measured, with `instance=`.")
    if not instances or (place := place_in(Choice(instances), instance)) is None:
        raise UsageError(f"{reprlib.repr(instance)} is not among the study's {len(instances):,} instances. Give one.")
    return place
