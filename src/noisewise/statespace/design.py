"""The regressors and the dictionary."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number
from noisewise.statespace.checks import MAX_COEFFICIENTS, lag_range, numbers, require_memory


def lagged(stimulus: ArrayLike, lags: int | range) -> Array:
    """The regressors: row t holds the stimulus at t − lag for each lag, with zeros beyond its ends.

    Args:
        stimulus: (T,), or (T, features), whose lags then stand side by side, one feature after another.
        lags: How many there are from lag 0, or a range such as `range(-6, 30)`. A negative lag looks ahead.
    """
    series, span = numbers("stimulus", stimulus), lag_range(lags)
    if series.ndim not in (1, 2) or (series.ndim == 2 and series.shape[1] > len(series)):
        hint = "Time and features look swapped." if series.ndim == 2 else "Pass one trial at a time."
        raise UsageError(f"`stimulus` has shape {series.shape}, and must have shape (T,) or (T, features). {hint}")
    before, after = max(span[-1], 0), max(-span[0], 0)
    if len(series) <= (reach := before + after + 1):
        raise UsageError(f"{len(series):,} samples are too few for {reach:,} lags. Use fewer lags, or more samples.")
    series = series.reshape(len(series), -1)
    if not np.ptp(series, axis=0).any():
        raise UsageError("The stimulus is constant, so it can show no response. Use one that varies.")
    require_memory(series.size * len(span), "Use fewer lags, or fewer samples.")
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(series, ((before, after), (0, 0))), len(span), axis=0)
    return windows[before - span[-1] :][: len(series), :, ::-1].copy().reshape(len(series), -1)


def gaussian_dictionary(lags: int, atoms: int | None = None) -> Array:
    """Evenly spaced bumps over the lags, (lags, atoms): equation (4.18). By default there is one for every two lags."""
    lags = whole_number("lags", lags, most=MAX_COEFFICIENTS)
    atoms = (lags + 1) // 2 if atoms is None else whole_number("atoms", atoms, most=lags)
    spacing = lags / atoms
    offsets = (np.arange(1, lags + 1)[:, None] - spacing * np.arange(1, atoms + 1)) / (spacing / 2)
    return np.asarray(np.exp(-0.5 * offsets**2) / np.sqrt(2 * np.pi))
