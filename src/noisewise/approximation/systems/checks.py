"""Whether a fit can be trusted, and how precise it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from noisewise.approximation.systems.correlation import echoes_of, whitening_filter
from noisewise.approximation.systems.estimation import Problem, is_stable
from noisewise.approximation.systems.feedback import Feedback
from noisewise.approximation.systems.richer import Richer
from noisewise.approximation.systems.structure import EXACT, f_test, lagged, regress
from noisewise.arrays import Array

FALSE_ALARM = 0.002  # of each test
LAGS = 12
SAMPLES_PER_PARAMETER = 5
UNSETTLED = 6.0  # standard errors between a recursive estimate and the best fit
UNEXCITED = "The data do not fix the parameters. Vary the input, or fit fewer."
_BETTER = "`identify(u, y)` chooses the orders and a model of the noise"
_VARYING = (
    "The gain depends on an input's level, and the fit gives an average. Transform the input, or fit a narrower range.",
    "The gain changes during the record, and the fit gives an average. Fit its parts, or use `PredictionError`.",
)


class Checks(NamedTuple):
    """The p-value of each test. A small one is evidence against its name."""

    white: float = math.nan  # the residuals
    unrelated_to_input: float = math.nan  # the residuals
    open_loop: float = math.nan


class Review(NamedTuple):
    checks: Checks
    faults: list[str]  # why the estimate cannot be trusted
    remarks: list[str]  # what is amiss, but does not bias it
    covariance: Array
    feedback: bool = False
    richer: Richer | None = None


def review(problem: Problem, theta: Array, loop: Feedback, *, recursive: bool = False, excited: bool = False) -> Review:
    """`recursive` asks whether `theta` is near the best fit. `excited` says that earlier samples have fixed it."""
    form, record = problem.structure, problem.record
    unknown = np.full((len(theta), len(theta)), np.nan)
    count, size = int(problem.used.sum()), sum(form.sizes[:-1])
    if count < (needed := SAMPLES_PER_PARAMETER * size + 10):
        fault = f"{count:,} samples are too few to check {size} parameters. Give {needed} or more, or fit fewer."
        return Review(Checks(), [fault], [], unknown)
    errors, gradients = problem.errors(theta), problem.gradients(theta)
    own = form.poles + sum(form.terms)  # a trend leaves the noise's parameters loose, which does these no harm
    if not excited and regress(errors, gradients[:, :size]).rank - regress(errors, gradients[:, own:size]).rank < own:
        return Review(Checks(), [UNEXCITED], [], unknown)

    # The part of the errors that a small change of the parameters removes is no sign of a wrong model.
    step, residuals, _ = regress(errors, gradients)
    variance = float(residuals @ residuals) / (count - len(theta))
    memory = whitening_filter(residuals)
    solver = np.linalg.pinv(gradients)
    spread = scipy.signal.lfilter([1], memory, solver[:, ::-1])  # its square is that of the sandwich, for such noise
    covariance = (
        spread @ spread.T * variance * np.var(scipy.signal.lfilter(memory, [1], residuals)) / (residuals.var() or 1)
    )
    checks = Checks(1.0, 1.0, loop.open_loop)
    feedback = checks.open_loop < FALSE_ALARM or (min(form.delays) > 0 and loop.at_once)
    richer = Richer(problem, theta, errors, gradients, memory)
    if variance > EXACT**2:
        lags = min(LAGS, count // 10)
        past = np.nan_to_num(lagged(residuals, range(1, lags + 1)))
        reach = range(int(feedback), form.memory + max(2 * lags // record.u.shape[1], 2))
        inputs = np.nan_to_num(lagged(record.u, reach))[problem.used]
        whitened = [
            scipy.signal.lfilter(memory, [1], each, axis=0)[len(memory) - 1 :] for each in (errors, gradients, inputs)
        ]
        near = f_test(whitened[0], (whitened[1],), whitened[2])
        late = _no_late_effect_chance(problem, scipy.signal.lfilter(memory, [1], residuals), reach.stop)
        checks = checks._replace(
            white=f_test(errors, (gradients,), past),
            unrelated_to_input=min(1.0, 2 * min(near, 2 * richer.no_tail_chance(), 2 * late)),
        )
    faults, remarks = _findings(problem, theta, checks, feedback)
    if recursive and not faults and (np.abs(step) > UNSETTLED * np.sqrt(np.diag(covariance)) + 1e-4)[:size].any():
        faults.append("The recursion is far from the best fit to its samples. Give it more, or use `identify(u, y)`.")
    if variance > EXACT**2:
        chances = dict(zip(_VARYING, richer.constant_gain_chances(), strict=True))
        if min(chances.values()) < FALSE_ALARM / 2:
            remarks.append(min(chances, key=chances.__getitem__))
    return Review(checks, faults, remarks, covariance, feedback, richer)


def _no_late_effect_chance(problem: Problem, shocks: Array, first: int) -> float:
    """The p-value of the test that no input shows in them at any lag from `first` on."""
    residuals = np.full(len(problem.used), np.nan)
    residuals[problem.used] = shocks
    echoes = np.array([echoes_of(u, residuals)[first:] for u in problem.record.u.T])
    return float(2 * echoes.size * special.ndtr(-echoes.max())) if echoes.size else 1.0


def _findings(problem: Problem, theta: Array, checks: Checks, feedback: bool) -> tuple[list[str], list[str]]:
    form, faults, remarks = problem.structure, [], []
    coloured, related, _ = (chance < FALSE_ALARM for chance in checks)
    if feedback and (coloured or related):
        faults.append(
            "The input answers to the output (feedback), and the model does not account for the noise, so the estimate "
            f'is biased. Use a "bj" or "armax" model of enough order: {_BETTER}.'
        )
    elif related:
        faults.append(
            "The residuals are correlated with the input, so the model misses part of its effect. Change the delay or "
            f"the orders: {_BETTER}. If that fails too, the system has a slow tail, is not linear, or changes."
        )
    elif coloured and form.poles and not form.simulates:
        faults.append(f'The residuals are not white, which biases an "{form.name}" fit. Use "oe" or "bj": {_BETTER}.')
    elif coloured:
        remarks.append('The residuals are not white. Without feedback that is no bias, but "bj" may be more precise.')
    if feedback and not min(form.delays):
        faults.append("Under feedback, an input that acts at once cannot be told from the controller. Use `delay=1`.")
    elif feedback and checks.open_loop >= FALSE_ALARM:
        remarks.append(
            "An input moves with the output of the same sample, which is taken for a controller's answer. If there is "
            "no controller, use `delay=0`."
        )
    if form.simulates and not is_stable(form.split(theta).a):
        faults.append('The fitted system is unstable, which this model cannot describe. Use "armax".')
    return faults, remarks
