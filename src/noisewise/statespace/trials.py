"""The user's arrays, checked and laid end to end, and the way back to their shapes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.statespace import checks

MAX_CHANNELS = 1000


@dataclass(frozen=True, eq=False)
class Trials:
    y: Array  # (T, q)
    regressors: Array  # (T, m)
    starts: NDArray[np.intp]  # the first row of each trial
    listed: bool  # whether they came as trials

    @property
    def single(self) -> bool:
        """One channel, not in a list."""
        return not self.listed and self.y.shape[1] == 1

    def by_channel(self, values: Array) -> Any:
        """Without the last axis, if there is only one channel."""
        return values if self.y.shape[1] > 1 else values[..., 0] if values.ndim > 1 else float(values[0])

    def by_trial(self, values: Array) -> Any:
        """`values`, which has a row for each sample and channels last, in the form that `y` came in."""
        return np.split(self.by_channel(values), self.starts[1:]) if self.listed else self.by_channel(values)


def gather(y: Any, regressors: Any) -> Trials:
    """Trials may share one matrix of regressors."""
    listed = holds_matrices(regressors) or holds_matrices(y)
    if not listed:
        matrix = checks.regressor_matrix(regressors)
        return Trials(_signal("y", y, "regressors", matrix), matrix, np.zeros(1, np.intp), listed)
    if not isinstance(y, list | tuple | np.ndarray) or (isinstance(y, np.ndarray) and y.ndim == 0):
        raise UsageError(f"`regressors` holds trials, so `y` must be a list of trials too, not {type(y).__name__}.")
    if holds_matrices(regressors):
        matrices = [checks.regressor_matrix(each, f"regressors[{i}]") for i, each in enumerate(regressors)]
    else:
        matrices = [checks.regressor_matrix(regressors)] * len(y)
    if len(y) != len(matrices) or not matrices:
        raise UsageError(f"`y` has {len(y):,} trials and `regressors` has {len(matrices):,}. Give both for each trial.")
    signals = [_signal(f"y[{i}]", each, f"regressors[{i}]", matrices[i]) for i, each in enumerate(y)]
    for name, arrays, unit in (("y", signals, "channels"), ("regressors", matrices, "columns")):
        widths = [array.shape[1] for array in arrays]
        if odd := [i for i, width in enumerate(widths) if width != widths[0]]:
            raise UsageError(
                f"`{name}[{odd[0]}]` has {widths[odd[0]]} {unit} and `{name}[0]` has {widths[0]}. "
                "Every trial must have the same."
            )
    starts = np.cumsum([0, *map(len, signals[:-1])])
    return Trials(np.concatenate(signals), np.concatenate(matrices), starts, listed)


def holds_matrices(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 3
    try:
        return isinstance(value, list | tuple) and len(value) > 0 and np.ndim(value[0]) == 2
    except ValueError:  # ragged, which `checks.numbers` explains
        return False


def _signal(name: str, value: Any, partner: str, regressors: Array) -> Array:
    y, (steps, width) = checks.numbers(name, value, missing=True), regressors.shape
    if y.ndim not in (1, 2) or not y.size:
        raise UsageError(f"`{name}` has shape {y.shape}, and must have shape (T,) or (T, channels).")
    if y.ndim == 2 and len(y) != steps and y.shape[1] > len(y):
        raise UsageError(
            f"`{name}` has shape {y.shape} and `{partner}` has {steps:,} rows, so time and channels look swapped. "
            "Time comes first: from MNE, pass `raw.get_data().T` or `epochs.get_data().transpose(0, 2, 1)`. "
            "For trials, pass a list of regressors too."
        )
    if len(y) != steps:
        raise UsageError(
            f"`{partner}` has shape {regressors.shape}, and must have shape ({len(y)}, any): a row for each sample of "
            f"`{name}`." + (" Time and lags look swapped." if width == len(y) else "")
        )
    if y.size > MAX_CHANNELS * steps:
        raise UsageError(f"`{name}` has {y.shape[1]:,} channels, and the limit is {MAX_CHANNELS:,}. Pick fewer.")
    return y.reshape(steps, -1)
