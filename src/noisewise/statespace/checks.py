"""Refusals that the public functions share."""

from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number

MAX_COEFFICIENTS = 1000
MAX_BYTES = 4 * 2**30


def numbers(name: str, value: Any, *, missing: bool = False) -> Array:
    """A float copy of `value`. With `missing` it may hold NaN, which masked entries become."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise UsageError(f"`{name}` must be an array of real numbers: {error}.") from None
    if isinstance(value, np.ma.MaskedArray):
        array[np.broadcast_to(value.mask, array.shape)] = np.nan
    bad = np.atleast_1d(np.isinf(array) if missing else ~np.isfinite(array))
    if bad.any():
        fix = "Mark a missing value with NaN." if missing else "Every entry must be finite."
        raise UsageError(f"`{name}` holds {np.atleast_1d(array)[bad][0]} in row {np.argwhere(bad)[0, 0]}. {fix}")
    return array


def shaped(name: str, value: Any, shape: tuple[int | None, ...], meaning: str) -> Array:
    """Finite numbers in that shape, where None is any length but 0."""
    array = numbers(name, value)
    fits = array.ndim == len(shape) and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
    if not fits or not array.size:
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise UsageError(f"`{name}` has shape {array.shape}, and must have shape ({wanted}): {meaning}.")
    return array


def regressor_matrix(value: Any, name: str = "regressors", columns: int | None = None) -> Array:
    meaning = "a row for each sample and a column for each lag, as `lagged(stimulus, lags)` gives"
    regressors = shaped(name, value, (None, columns), meaning)
    if regressors.shape[1] > MAX_COEFFICIENTS:
        raise UsageError(
            f"`{name}` has {regressors.shape[1]:,} columns, and the limit is {MAX_COEFFICIENTS:,}. "
            "Use fewer lags, and a row for each sample."
        )
    return regressors


def lag_range(lags: Any) -> range:
    if not isinstance(lags, range):
        if isinstance(lags, tuple | list | np.ndarray) and np.size(lags) > 1:
            raise UsageError("`lags` must be a number of lags or a range, such as range(-6, 30).")
        return range(whole_number("lags", lags, most=MAX_COEFFICIENTS))
    if lags.step != 1 or not 0 < lags.stop - lags.start <= MAX_COEFFICIENTS:
        raise UsageError(f"`lags` is {lags}. It must rise in steps of 1, through 1 to {MAX_COEFFICIENTS:,} lags.")
    return lags


def dictionary_matrix(value: Any, coefficients: int) -> Array:
    if value is None:
        return np.eye(coefficients)
    return shaped("dictionary", value, (coefficients, None), "a row for each column of `regressors`")


def decay_or_matrix(value: Any, coefficients: int) -> float | Array:
    if np.ndim(value) == 0:
        number_between("decay", np.asarray(value).item(), 0, 1, at_low=True, at_high=True)
        return float(value)
    matrix = shaped("decay", value, (coefficients, coefficients), "a transition matrix for the response, or one number")
    if (radius := spectral_radius(matrix)) > 1 + 1e-6:
        raise UsageError(
            f"`decay` has an eigenvalue of size {radius:.6g}, so the response explodes. Keep all within 1."
        )
    return matrix


def spectral_radius(decay: float | Array) -> float:
    return float(np.abs(np.linalg.eigvals(np.atleast_2d(decay))).max())


def require_memory(floats: int, fix: str) -> None:
    if 8 * floats > MAX_BYTES:
        raise UsageError(f"This needs about {8 * floats / 2**30:.1f} GiB, and the limit is {MAX_BYTES >> 30}. {fix}")
