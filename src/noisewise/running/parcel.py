"""Sending the objective to another process, and its outcome back."""

import io
import pickle
import random
import traceback
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import cloudpickle
import numpy as np

from noisewise.errors import TrialError, UsageError
from noisewise.result import Trial
from noisewise.running.objective import Objective, Outcome

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Parcel:
    """An objective, packed when it first has to leave this process. Lambdas and notebook functions go by value."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @cached_property
    def packed(self) -> bytes:
        file = io.BytesIO()
        try:
            _Packer(file).dump(self.objective)
        except Exception as error:
            raise UsageError(
                f"The objective cannot be sent to another process: {error}\n"
                "Open files, locks and connections inside it, or pass executor=ThreadPoolExecutor()."
            ) from error
        return file.getvalue()


class Call:
    """One trial, as a function without arguments that any executor can run, in a thread or in a process."""

    def __init__(self, parcel: Parcel, trial: Trial) -> None:
        self._parcel, self._trial = parcel, trial

    def __call__(self) -> Outcome:
        return self._parcel.objective(self._trial.x, self._trial.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        trial = self._trial
        return partial, (_unpack_and_evaluate, self._parcel.packed, cloudpickle.dumps(trial.x), trial.seed, trial.id)


def unpack(packed: bytes, entropy: Sequence[int]) -> Objective:
    """The objective. Each random generator that it holds starts a new stream, or every copy would draw alike."""
    objective: Objective = _Unpacker(io.BytesIO(packed), entropy).load()
    return objective


def evaluate(objective: Objective, packed_x: bytes, seed: int) -> Outcome:
    """An outcome that is sure to survive the way back, as the user's own exception might not."""
    outcome = objective(pickle.loads(packed_x), seed)
    if outcome.cause is None:
        return outcome
    return replace(outcome, cause=TrialError("In a worker:\n" + "".join(traceback.format_exception(outcome.cause))))


def _unpack_and_evaluate(packed: bytes, packed_x: bytes, seed: int, number: int) -> Outcome:
    return evaluate(unpack(packed, (seed, number)), packed_x, seed)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._numbers: dict[int, int] = {}

    def persistent_id(self, item: object) -> tuple[int, int] | None:
        if type(item) not in _GENERATORS:
            return None
        return _GENERATORS.index(type(item)), self._numbers.setdefault(id(item), len(self._numbers))


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, entropy: Sequence[int]) -> None:
        super().__init__(file)
        self._entropy = entropy
        self._made: dict[int, object] = {}

    def persistent_load(self, key: tuple[int, int]) -> object:
        kind, number = key
        bits = np.random.PCG64(np.random.SeedSequence(self._entropy, spawn_key=(number,)))
        make: Any = _GENERATORS[kind]
        return self._made.setdefault(number, make(bits.random_raw() if make is random.Random else bits))
