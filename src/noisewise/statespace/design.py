"""The regressors and the dictionary."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number
from noisewise.statespace.checks import MAX_COEFFICIENTS, require_memory, signal


def lagged(stimulus: ArrayLike, lags: int) -> Array:
    """The regressors, (T, lags): row t holds the stimulus at t, t − 1, and so on, with zeros before its start."""
    series = signal("stimulus", stimulus)
    lags = whole_number("lags", lags, most=MAX_COEFFICIENTS)
    if len(series) <= lags:
        raise UsageError(f"{len(series):,} samples are too few for {lags:,} lags. Use fewer lags, or more samples.")
    if np.ptp(series) == 0:
        raise UsageError("The stimulus is constant, so it can show no response. Use one that varies.")
    require_memory(len(series) * lags, "Use fewer lags, or fewer samples.")
    padded = np.concatenate([np.zeros(lags - 1), series])
    return np.lib.stride_tricks.sliding_window_view(padded, lags)[:, ::-1].copy()


def gaussian_dictionary(lags: int, atoms: int | None = None) -> Array:
    """Evenly spaced bumps over the lags, (lags, atoms): equation (4.18). By default there is one for every two lags."""
    lags = whole_number("lags", lags, most=MAX_COEFFICIENTS)
    atoms = (lags + 1) // 2 if atoms is None else whole_number("atoms", atoms, most=lags)
    spacing = lags / atoms
    offsets = (np.arange(1, lags + 1)[:, None] - spacing * np.arange(1, atoms + 1)) / (spacing / 2)
    return np.asarray(np.exp(-0.5 * offsets**2) / np.sqrt(2 * np.pi))
