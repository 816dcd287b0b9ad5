"""Inputs and outputs as users give them."""

from typing import Any

import numpy as np

from noisewise.approximation.arrays import LARGEST, as_floats
from noisewise.arrays import Array
from noisewise.errors import UsageError

MAX_INPUTS = 20


def as_signal(name: str, given: Any, advice: str = "") -> Array:
    signal = as_floats(name, given)
    if signal.ndim == 2 and signal.shape[1] == 1:
        signal = signal[:, 0]
    if signal.ndim != 1:
        raise UsageError(f"`{name}` has the shape {signal.shape}. Give one number for each sample{advice}.")
    signal[np.abs(signal) >= LARGEST] = np.nan
    return signal


def as_inputs(u: Any) -> Array:
    inputs = as_floats("u", u)
    if inputs.ndim not in (1, 2) or not inputs.size or inputs[0].size > MAX_INPUTS:
        raise UsageError(
            f"`u` has the shape {inputs.shape}. Give a row for each sample, and a column for each of at most "
            f"{MAX_INPUTS} inputs."
        )
    inputs[np.abs(inputs) >= LARGEST] = np.nan
    return inputs.reshape(len(inputs), -1)


def as_record(u: Any, y: Any) -> tuple[Array, Array]:
    inputs, outputs = as_inputs(u), as_signal("y", y)
    require_same_length(inputs, outputs)
    return inputs, outputs


def require_same_length(u: Array, y: Array) -> None:
    if len(u) != len(y):
        raise UsageError(f"`u` has {len(u):,} samples and `y` has {len(y):,}. Mark a missing one with NaN.")
