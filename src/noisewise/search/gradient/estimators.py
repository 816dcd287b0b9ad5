"""Gradient estimators: where to measure around a point, and what slope the measurements show.

Equation numbers are those of Li, "Optimization under Stochastic Environment" (2020), chapter 2.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from noisewise.arrays import Array

MAX_FULL_FACTORIAL = 4  # inputs


class Variances(NamedTuple):
    """Of one measurement. Their inverses are the weights α₀ and α₁…α_d of Proposition 2.1."""

    value: float
    gradient: Array


class Measured(NamedTuple):
    """The measurements of one design, averaged over its replicates."""

    signs: Array  # (points, d): each point is the centre plus its row times `half`
    half: Array  # (d,)
    values: Array  # (points,)
    gradient: Array  # (d,): the mean of the direct gradients
    variances: Variances


class Estimator(ABC):
    """The one part in which the gradient methods differ."""

    uses_gradients = False
    patience = 1  # how many estimates it takes to know the way down

    def __init__(self, dim: int) -> None:
        self.dim = dim

    @abstractmethod
    def design(self, rng: np.random.Generator) -> Array:
        """Rows of −1, 0 and 1, whose columns sum to zero."""

    def slope(self, measured: Measured) -> Array:
        """Least squares for each input alone: (2.3) on an orthogonal design, and a difference quotient on a pair."""
        signs, values = measured.signs, measured.values
        return np.asarray((values - values.mean()) @ signs / (np.abs(signs).sum(axis=0) * measured.half))


class FiniteDifferences(Estimator):
    """Kiefer–Wolfowitz: a pair of points along each input."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self._signs = np.kron(np.eye(dim, dtype=np.int8), np.array([[1], [-1]], np.int8))

    def design(self, rng: np.random.Generator) -> Array:
        return self._signs


class SimultaneousPerturbation(Estimator):
    """One pair of points along a random diagonal, however many inputs there are."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self.patience = dim

    def design(self, rng: np.random.Generator) -> Array:
        signs = np.where(rng.random(self.dim) < 0.5, 1.0, -1.0)
        return np.array([signs, -signs])


class ResponseSurface(Estimator):
    """A plane through a two-level factorial design.

    Past a few inputs the design is a folded Hadamard matrix. It has fewer than 4d points, and resolution IV: no slope
    is confused with a curvature.
    """

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        if dim <= MAX_FULL_FACTORIAL:
            self._signs = np.array(list(itertools.product((1, -1), repeat=dim)), np.int8)
        else:
            half = hadamard(1 << (dim - 1).bit_length(), np.int8)[:, :dim]
            self._signs = np.vstack([half, -half])

    def design(self, rng: np.random.Generator) -> Array:
        return self._signs


class AugmentedSurface(ResponseSurface):
    """DiGARSM: the plane fits the direct gradients too."""

    uses_gradients = True

    def slope(self, measured: Measured) -> Array:
        # (2.8). The design is orthogonal, so the matrix is diagonal and each input blends its own two slopes.
        spread = measured.variances.gradient * measured.half**2
        total = spread + measured.variances.value
        trust_in_values = np.divide(spread, total, out=np.zeros(self.dim), where=total > 0)
        return np.asarray(measured.gradient + trust_in_values * (super().slope(measured) - measured.gradient))


class AugmentedPerturbation(SimultaneousPerturbation):
    """SP-DiGARSM: the same fit on one pair of points."""

    uses_gradients = True

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self.patience = 1

    def slope(self, measured: Measured) -> Array:
        # (2.13). The matrix is diagonal plus rank one, so the Sherman–Morrison formula solves it in O(d).
        offset = measured.signs[0] * measured.half
        surprise = (measured.values[0] - measured.values[1]) / 2 - offset @ measured.gradient
        spread = measured.variances.gradient * offset
        total = measured.variances.value + offset @ spread
        return np.asarray(measured.gradient + spread * (surprise / total)) if total > 0 else measured.gradient
