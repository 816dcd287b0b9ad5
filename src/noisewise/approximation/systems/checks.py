"""Whether a fit can be trusted, and how precise it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from noisewise.approximation.systems.estimation import EXACT, LongModel, Problem, is_stable
from noisewise.approximation.systems.structure import Record, lagged, regress
from noisewise.arrays import Array

FALSE_ALARM = 0.002  # of each test
LAGS = 12
SAMPLES_PER_PARAMETER = 5
UNSETTLED = 6.0  # standard errors between a recursive estimate and the best fit
UNEXCITED = "The data do not fix the parameters. Vary the input, or fit fewer."
_BETTER = "`identify(u, y)` chooses the orders and a model of the noise"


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

    @property
    def feedback(self) -> bool:
        return self.checks.open_loop < FALSE_ALARM


def open_loop_chance(record: Record, long: LongModel) -> float:
    """Granger's test that no input answers to earlier disturbances of the output."""
    if not np.nanmean(np.append(long.innovations, 0) ** 2) > EXACT**2:
        return 1.0
    shocks = np.nan_to_num(long.innovations)
    own = lagged(record.u, range(1, 2 * long.lags + 1)), np.ones(len(shocks))
    chances = [_chance(u, own, lagged(shocks, range(1, min(long.lags, 6) + 1))) for u in record.u.T]
    return min(1.0, min(chances) * len(chances))


def review(
    problem: Problem, theta: Array, long: LongModel, *, recursive: bool = False, excited: bool = False
) -> Review:
    """`recursive` asks whether `theta` is near the best fit. `excited` says that earlier samples have fixed it."""
    form, record = problem.structure, problem.record
    unknown = np.full((len(theta), len(theta)), np.nan)
    count, size = int(problem.used.sum()), sum(form.sizes[:-1])
    if count < (needed := SAMPLES_PER_PARAMETER * size + 10):
        fault = f"{count:,} samples are too few to check {size} parameters. Give {needed} or more, or fit fewer."
        return Review(Checks(), [fault], [], unknown)
    errors, gradients = problem.errors(theta), problem.gradients(theta)
    if not excited and regress(errors, gradients[:, :size]).rank < size:
        return Review(Checks(), [UNEXCITED], [], unknown)

    # The part of the errors that a small change of the parameters removes is no sign of a wrong model.
    step, residuals, _ = regress(errors, gradients)
    variance = float(residuals @ residuals) / (count - len(theta))
    memory = _memory(residuals)
    solver = np.linalg.pinv(gradients)
    spread = scipy.signal.lfilter([1], memory, solver[:, ::-1])  # its square is that of the sandwich, for such noise
    covariance = (
        spread @ spread.T * variance * np.var(scipy.signal.lfilter(memory, [1], residuals)) / (residuals.var() or 1)
    )
    checks = Checks(1.0, 1.0, open_loop_chance(record, long))
    feedback = checks.open_loop < FALSE_ALARM
    if variance > EXACT**2:
        lags = min(LAGS, count // 10)
        past = np.nan_to_num(lagged(residuals, range(1, lags + 1)))
        reach = range(int(feedback), form.memory + max(2 * lags // record.u.shape[1], 2))
        inputs = np.nan_to_num(lagged(record.u, reach))[problem.used]
        whitened = [
            scipy.signal.lfilter(memory, [1], each, axis=0)[len(memory) - 1 :] for each in (errors, gradients, inputs)
        ]
        checks = checks._replace(
            white=_chance(errors, (gradients,), past),
            unrelated_to_input=_chance(whitened[0], (whitened[1],), whitened[2]),
        )
    faults, remarks = _findings(problem, theta, checks)
    if recursive and not faults and (np.abs(step) > UNSETTLED * np.sqrt(np.diag(covariance)) + 1e-4)[:size].any():
        faults.append("The recursion is far from the best fit to its samples. Give it more, or use `identify(u, y)`.")
    return Review(checks, faults, remarks, covariance)


def _findings(problem: Problem, theta: Array, checks: Checks) -> tuple[list[str], list[str]]:
    form, faults, remarks = problem.structure, [], []
    coloured, related, feedback = (chance < FALSE_ALARM for chance in checks)
    if feedback and (coloured or related):
        faults.append(
            "The input answers to the output (feedback), and the model does not account for the noise, so the estimate "
            f'is biased. Use a "bj" or "armax" model of enough order: {_BETTER}.'
        )
    elif related:
        faults.append(
            "The residuals are correlated with the input, so the model misses part of its effect. Change the delay or "
            f"the orders: {_BETTER}. If that fails too, the system is not linear, or it changes."
        )
    elif coloured and form.poles and not form.simulates:
        faults.append(f'The residuals are not white, which biases an "{form.name}" fit. Use "oe" or "bj": {_BETTER}.')
    elif coloured:
        remarks.append('The residuals are not white. Without feedback that is no bias, but "bj" may be more precise.')
    if feedback and not min(form.delays):
        faults.append("Under feedback, an input that acts at once cannot be told from the controller. Use `delay=1`.")
    if form.simulates and not is_stable(form.split(theta).a):
        faults.append('The fitted system is unstable, which this model cannot describe. Use "armax".')
    return faults, remarks


def _chance(target: Array, known: tuple[Array, ...], added: Array) -> float:
    """The F test that the `added` columns explain nothing of `target` beyond what the `known` ones do."""
    full = regress(target, *known, added)
    whole = ~np.isnan(full.residuals)
    plain = regress(np.where(whole, target, np.nan), *known)
    before, after = (float(np.sum(fit.residuals[whole] ** 2)) for fit in (plain, full))
    extra, freedom = full.rank - plain.rank, whole.sum() - full.rank
    if min(extra, freedom) < 1 or before < EXACT**2 * freedom:
        return 1.0
    return float(special.fdtrc(extra, freedom, max(before - after, 0) / extra / (after / freedom + 1e-300)))


def _memory(residuals: Array) -> Array:
    """The filter that whitens them: Burg's autoregression, of the order that Schwarz's criterion picks."""
    count, forward, backward = len(residuals), residuals[1:], residuals[:-1]
    best = current = np.ones(1)
    score = least = 0.0
    for _ in range(min(2 * LAGS, count // 10)):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-300) * (1 - 1e-9)
        current = np.append(current, 0) + reflection * np.append(current, 0)[::-1]
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
        score += count * math.log1p(-(reflection**2)) + math.log(count)
        if score < least:
            best, least = current, score
    return best
