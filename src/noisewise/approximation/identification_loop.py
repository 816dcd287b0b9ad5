"""The compiled loop of the prediction-error method.

The parameters are (a₁ … a_na, b₀ … b_nb−1, c) in ŷ(t) = Σ aᵢ·y(t − i) + Σ bⱼ·u(t − delay − j) + c. An output-error
model has its own past predictions in the place of y.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.compiling import compiled

WARM_UP = 8  # equation-error steps for each parameter, which give an output-error model its first poles
EARLY_FORGETTING, EARLY_DECAY = 0.05, 0.99  # gradients that were taken at poor early estimates must fade
MARGIN = 0.9999  # the largest reflection coefficient that counts as stable
NEGLIGIBLE = 1e-9  # what is left of a regressor that the others explain, as a share of its size


class State(NamedTuple):
    theta: Array  # (p,)
    root: Array  # (p, p): upper triangular, with rootᵀ·root = Σ λᵏ·φφᵀ
    energy: Array  # (p,): the diagonal of that sum
    inputs: Array  # (delay + nb,): u(t), u(t − 1), …, with the last known input in the place of a missing one
    absent: Array  # (delay + nb,): which of those are missing
    outputs: Array  # (na,): y or ŷ, at t − 1, t − 2, …
    gradients: Array  # (na, p): φ(t − 1), φ(t − 2), …
    counts: Array  # the steps taken, and the samples still to wait until no output is missing


@compiled()
def is_stable(theta: Array, poles: int, work: Array) -> bool:
    """The Schur–Cohn test, by Levinson's recursion run backwards."""
    for i in range(poles):
        work[i] = theta[i]
    for order in range(poles - 1, -1, -1):
        k = work[order]
        if not abs(k) < MARGIN:
            return False
        for i in range((order + 1) // 2):
            first, last = work[i], work[order - 1 - i]
            work[i], work[order - 1 - i] = (first + k * last) / (1 - k * k), (last + k * first) / (1 - k * k)
    return True


@compiled()
def newton_step(root: Array, energy: Array, phi: Array, error: float, forgetting: float, step: Array) -> None:
    """Adds φφᵀ to the information R by Givens rotations, and sets `step` to R⁻¹·φ·error. It overwrites `phi`.

    R starts at zero, so there is no prior whose size would have to suit the units of the data.
    """
    size, fade = len(phi), math.sqrt(forgetting)
    for i in range(size):
        energy[i] = forgetting * energy[i] + phi[i] * phi[i]
    for i in range(size):
        pivot = fade * root[i, i]
        length = math.sqrt(pivot * pivot + phi[i] * phi[i])
        cos, sin = 1.0, 0.0
        if length > NEGLIGIBLE * math.sqrt(energy[i]) + 1e-140:
            cos, sin = pivot / length, phi[i] / length
        for j in range(i, size):
            old = fade * root[i, j]
            root[i, j], phi[j] = cos * old + sin * phi[j], cos * phi[j] - sin * old
        step[i], error = sin * error, cos * error
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= root[i, j] * step[j]
        known = root[i, i] > NEGLIGIBLE * math.sqrt(energy[i]) + 1e-140
        step[i] = step[i] / root[i, i] if known else 0.0


@compiled()
def track(
    state: State, u: Array, y: Array, delay: int, simulate: bool, forgetting: float, predictions: Array, path: Array
) -> None:
    """Takes in the samples. Fills in the prediction before each, and the parameters after it."""
    theta, root, energy, inputs, absent, outputs, gradients, counts = state
    size, poles, terms = len(theta), len(outputs), len(inputs) - delay
    phi, step, trial, work = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for t in range(len(u)):
        for i in range(len(inputs) - 1, 0, -1):
            inputs[i], absent[i] = inputs[i - 1], absent[i - 1]
        absent[0] = math.isnan(u[t])
        if not absent[0]:
            inputs[0] = u[t]

        prediction = 0.0
        for j in range(size):
            phi[j] = outputs[j] if j < poles else inputs[delay + j - poles] if j < poles + terms else 1.0
            prediction += theta[j] * phi[j]
        age = counts[0] - WARM_UP * size
        simulating = simulate and age >= 0
        if simulating:  # φ = ∇ŷ is the regressor, filtered by 1/A
            for j in range(size):
                for i in range(poles):
                    phi[j] += theta[i] * gradients[i, j]
                for i in range(poles - 1, 0, -1):
                    gradients[i, j] = gradients[i - 1, j]
                gradients[0, j] = phi[j]

        missing = math.isnan(y[t])
        incomplete = missing or counts[1] > 0
        for i in range(delay, len(inputs)):
            incomplete |= absent[i]
        if not incomplete:
            fade = forgetting * (1 - EARLY_FORGETTING * EARLY_DECAY ** float(age)) if simulating else forgetting
            newton_step(root, energy, phi, y[t] - prediction, fade, step)
            counts[0] += 1
            for _ in range(20):  # the step is halved until the predictor is stable
                for j in range(size):
                    trial[j] = theta[j] + step[j]
                    step[j] /= 2
                if not simulating or is_stable(trial, poles, work):
                    for j in range(size):
                        theta[j] = trial[j]
                    break
            while simulate and age == -1 and not is_stable(theta, poles, work):
                for i in range(poles):
                    theta[i] *= 0.95 ** (i + 1.0)  # every pole moves inwards by 5%

        predictions[t] = prediction if counts[0] > size else math.nan
        counts[1] = max(counts[1] - 1, poles if missing and not simulating else 0)
        if poles:
            newest = prediction if simulating else y[t]
            if math.isnan(newest):
                newest = prediction if is_stable(theta, poles, work) else outputs[0]
            for i in range(poles - 1, 0, -1):
                outputs[i] = outputs[i - 1]
            outputs[0] = newest
        for j in range(size):
            path[t, j] = theta[j]
