"""The model's parameters, and the two ways to write it as a linear Gaussian system.

    z[t] = φ₁·z[t−1] + … + φₚ·z[t−p] + ε[t]    (4.3), for each of h processes, with ε of variance 1
    x[t] = F·x[t−1] + D·N·z[t]                 (4.1), (4.4)
    y[t] = C[t]·x[t] + v[t]                    (4.2)

Everything is at rest before the first sample. Only N·σ can be identified, so σ is 1 and `weights` is that product.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from noisewise.arrays import Array
from noisewise.statespace.autoregression import polynomial
from noisewise.statespace.system import Score, System


@dataclass(frozen=True, eq=False)
class Parameters:
    """A model, or the slopes of its likelihood."""

    ar: Array  # (h, p)
    weights: Array  # (k, h)
    decay: float  # f; with a transition matrix, only a guide to how long the response remembers
    noise: float  # V


class Form(ABC):
    """Builds a system from parameters, and carries the system's score back to them."""

    def __init__(self, regressors: Array, dictionary: Array) -> None:
        self.regressors, self.dictionary = regressors, dictionary
        self.probes = regressors @ dictionary  # (T, k): what each atom adds to y

    @abstractmethod
    def system(self, parameters: Parameters) -> System: ...

    @abstractmethod
    def slopes(self, parameters: Parameters, score: Score) -> Parameters: ...

    @abstractmethod
    def blocks(self, parameters: Parameters) -> Array:
        """For each process, the indices of the states that hold its value and then its earlier values."""

    @abstractmethod
    def readout(self, parameters: Parameters) -> Array:
        """The matrix, (m, n), that takes the state to the response."""

    @abstractmethod
    def transfer(self, angle: float) -> Array:
        """The response, (m, k), to driving each atom at `angle` radians a sample, up to a common factor."""

    def _at_rest(self, transition: Array, pattern: Array, shocks: Array, loadings: Array, noise: float) -> System:
        return System(
            transition=transition,
            pattern=pattern,
            shocks=shocks,
            loadings=loadings,
            variances=np.full((len(loadings), 1), noise),
            first_mean=np.zeros(len(shocks)),
            first_covariance=shocks,
        )


class ReducedForm(Form):
    """For F = f·I. Then x = D·N·s, where s[t] = f·s[t−1] + z[t] is autoregressive of order p + 1: h(p + 1) states."""

    def system(self, parameters: Parameters) -> System:
        blocks = self.blocks(parameters)
        rows = parameters.decay * polynomial(parameters.ar)
        rows[:, :-1] += parameters.ar
        transition, pattern = _companions(blocks, rows, blocks.size)
        shocks, loadings = np.zeros_like(transition), np.zeros((len(self.probes), 1, blocks.size))
        shocks[blocks[:, 0], blocks[:, 0]] = 1
        loadings[:, 0, :: blocks.shape[1]] = self.probes @ parameters.weights
        return self._at_rest(transition, pattern, shocks, loadings, parameters.noise)

    def slopes(self, parameters: Parameters, score: Score) -> Parameters:
        blocks = self.blocks(parameters)
        rows = score.transition[blocks[:, :1], blocks]
        return Parameters(
            ar=rows[:, :-1] - parameters.decay * rows[:, 1:],
            weights=self.probes.T @ score.loadings[:, blocks[:, 0]],
            decay=float((rows * polynomial(parameters.ar)).sum()),
            noise=score.variance,
        )

    def blocks(self, parameters: Parameters) -> Array:
        processes, order = parameters.ar.shape
        return np.arange(processes * (order + 1)).reshape(processes, order + 1)

    def readout(self, parameters: Parameters) -> Array:
        blocks = self.blocks(parameters)
        readout = np.zeros((len(self.dictionary), blocks.size))
        readout[:, blocks[:, 0]] = self.dictionary @ parameters.weights
        return readout

    def transfer(self, angle: float) -> Array:
        return self.dictionary


class FullForm(Form):
    """For any F: equation (4.10), with m + hp states."""

    def __init__(self, regressors: Array, dictionary: Array, transition: Array) -> None:
        super().__init__(regressors, dictionary)
        self._transition = transition

    def system(self, parameters: Parameters) -> System:
        m, blocks, drive = len(self.dictionary), self.blocks(parameters), self._drive(parameters)
        transition, pattern = _companions(blocks, parameters.ar, len(drive))
        transition[:m] = drive[:m] @ transition[blocks[:, 0]]
        transition[:m, :m], pattern[:m, :m], pattern[:m, m:] = self._transition, self._transition != 0, True
        loadings = np.zeros((len(self.regressors), 1, len(drive)))
        loadings[:, 0, :m] = self.regressors
        return self._at_rest(transition, pattern, drive @ drive.T, loadings, parameters.noise)

    def slopes(self, parameters: Parameters, score: Score) -> Parameters:
        m, blocks, drive = len(self.dictionary), self.blocks(parameters), self._drive(parameters)
        columns = score.transition[:, blocks]  # (n, h, p); those columns of the transition are Γ[:, i]·φ[i]
        d_drive = (columns * parameters.ar).sum(axis=2) + (score.shocks + score.shocks.T) @ drive
        d_ar = (columns * drive[:, :, None]).sum(axis=0)
        return Parameters(d_ar, self.dictionary.T @ d_drive[:m], 0.0, score.variance)

    def blocks(self, parameters: Parameters) -> Array:
        return len(self.dictionary) + np.arange(parameters.ar.size).reshape(parameters.ar.shape)

    def readout(self, parameters: Parameters) -> Array:
        return np.eye(len(self.dictionary), len(self.dictionary) + parameters.ar.size)

    def transfer(self, angle: float) -> Array:
        damped = 0.99 * np.exp(-1j * angle) * self._transition  # so that no frequency resonates without limit
        return np.linalg.solve(np.eye(len(damped)) - damped, self.dictionary)

    def _drive(self, parameters: Parameters) -> Array:
        """Γ."""
        m, blocks = len(self.dictionary), self.blocks(parameters)
        drive = np.zeros((m + blocks.size, len(blocks)))
        drive[:m], drive[blocks[:, 0]] = self.dictionary @ parameters.weights, np.eye(len(blocks))
        return drive


def _companions(blocks: Array, rows: Array, size: int) -> tuple[Array, Array]:
    """A transition with a companion matrix for each process, and its pattern."""
    transition = np.zeros((size, size))
    transition[blocks[:, 1:], blocks[:, :-1]] = 1
    pattern = transition != 0
    transition[blocks[:, :1], blocks], pattern[blocks[:, :1], blocks] = rows, True
    return transition, pattern
