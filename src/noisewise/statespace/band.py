"""The smoothed response, and how far it may be from the truth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from noisewise.arrays import Array
from noisewise.statespace.coordinates import Coordinates
from noisewise.statespace.forms import Parameters
from noisewise.statespace.likelihood import Likelihood
from noisewise.statespace.system import Sweep

_NUDGE = 0.01  # for the response's slope, in standard errors


def smoothed_response(likelihood: Likelihood, parameters: Parameters) -> Array:
    """(T, m), with the static part."""
    evaluation = likelihood.evaluate(parameters)
    response = evaluation.sweep.smooth_means() @ likelihood.form.readout(parameters).T
    if likelihood.static is not None:
        response += likelihood.static.response(evaluation.coefficients)
    return np.asarray(response)


def standard_errors(likelihood: Likelihood, parameters: Parameters, response: Array) -> Array:
    """By the law of total variance: the smoother's own, the static part's, and that of the other parameters."""
    variance = _smoother_variance(likelihood, parameters)
    for shifts in (_static_shifts(likelihood, parameters), _parameter_shifts(likelihood, parameters, response)):
        for shift in shifts:
            variance += np.square(shift, out=shift)
    return np.asarray(np.sqrt(variance.clip(0)))


def _smoother_variance(likelihood: Likelihood, parameters: Parameters) -> Array:
    sweep, readout = likelihood.evaluate(parameters).sweep, likelihood.form.readout(parameters)
    sweep.smooth()
    products = (readout[:, :, None] * readout[:, None, :]).reshape(len(readout), -1)
    return np.asarray(sweep.covariances.reshape(len(sweep.means), -1) @ products.T)


def _static_shifts(likelihood: Likelihood, parameters: Parameters) -> Iterator[Array]:
    """The response's change for one standard error along each axis of the static part; the moving part absorbs some."""
    if likelihood.static is None:
        return
    system, readout = likelihood.form.system(parameters), likelihood.form.readout(parameters)
    for axis in np.linalg.inv(np.linalg.cholesky(likelihood.evaluate(parameters, keep_states=False).precision)):
        effect = np.where(likelihood.seen, likelihood.static.design @ axis, np.nan)
        yield likelihood.static.response(axis) - Sweep(system, effect[:, None]).smooth_means() @ readout.T


def _parameter_shifts(likelihood: Likelihood, parameters: Parameters, response: Array) -> Iterator[Array]:
    """The same along each axis of the likelihood's curvature: the delta method."""
    coordinates = Coordinates(likelihood, parameters)
    for axis in coordinates.error_axes()[0].T:
        shift = smoothed_response(likelihood, coordinates.decode(coordinates.origin + _NUDGE * axis))
        shift -= response
        shift /= _NUDGE
        yield shift
