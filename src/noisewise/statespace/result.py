"""What a fit gives back, and how it reads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from noisewise import plots
from noisewise.arrays import Array
from noisewise.result import html_rows, text_rows, to_plain
from noisewise.statespace.autoregression import frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted model with h processes of order p, k atoms and m coefficients, over T samples.

    Processes are in order of rising frequency. In each, the first weight to reach 70% of the largest is positive.

    Attributes:
        ar: The processes' coefficients, (h, p).
        weights: N·σ, (k, h).
        decay: A number, or the transition matrix that was given.
        noise: The variance of the observation noise.
        mean: The constant part of the response, (m,); zeros unless it was asked for.
        intercept: The constant part of y; likewise.
        states: The smoothed response, (T, m), with its constant part.
        sd: The standard error of each entry of `states`.
        fitted: The signal without its noise, (T,). Where y is missing, this is a prediction.
        loglik: The log-likelihood at these parameters.
        nobs: The samples that were not missing.
        dof: The number of estimated parameters, with the mean's counted by their effective number.
        converged: Whether a further search uphill gains less than 0.1 in log-likelihood.
        history: The log-likelihood, less the mean's penalty, through the steps of the last climb.
    """

    ar: Array
    weights: Array
    decay: float | Array
    noise: float
    mean: Array
    intercept: float
    states: Array
    sd: Array
    fitted: Array
    loglik: float
    nobs: int
    dof: float
    converged: bool
    message: str
    history: Array
    method: str
    seed: int

    @property
    def frequencies(self) -> Array:
        """Of each process's slowest-fading pole, in cycles per sample."""
        return frequencies(self.ar)

    @property
    def band(self) -> tuple[Array, Array]:
        """The lower and upper ends of a 95% interval for each entry of `states`."""
        reach = NormalDist().inv_cdf(0.975) * self.sd
        return self.states - reach, self.states + reach

    @property
    def peak(self) -> int:
        """The lag at which the response is largest, in root mean square over time."""
        return int(np.linalg.norm(self.states, axis=0).argmax())

    @property
    def aic(self) -> float:
        return 2 * self.dof - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.dof - 2 * self.loglik

    def plot(self, *, rate: float | None = None) -> Figure:
        """A Matplotlib figure of the response over lag and time. `rate`, in samples a second, puts both in seconds."""
        figure: Figure = plots.draw(self, rate=rate)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Everything that does not grow with the recording, ready for strict JSON."""
        model = ("ar", "weights", "frequencies", "decay", "noise", "mean", "intercept", "peak")
        quality = ("loglik", "aic", "bic", "nobs", "dof", "converged", "message", "method", "seed")
        return {key: to_plain(getattr(self, key)) for key in model + quality}

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("peak", f"lag {self.peak}")]
        for number, (ar, frequency) in enumerate(zip(self.ar, self.frequencies, strict=True), start=1):
            coefficients = ", ".join(f"{value:.4f}" for value in ar)
            rows.append((f"process {number}", f"{frequency:.4f} cycles a sample, AR coefficients {coefficients}"))
        if len(self.ar):
            rows.append(("decay", f"{self.decay:.6g}" if isinstance(self.decay, float) else "the given matrix"))
        return [
            *rows,
            ("noise variance", f"{self.noise:.4g}"),
            ("log-likelihood", f"{self.loglik:.1f} on {self.nobs:,} samples (AIC {self.aic:.1f}, BIC {self.bic:.1f})"),
            ("note", self.message),
        ]

    def __repr__(self) -> str:
        return text_rows(self._rows())

    def _repr_html_(self) -> str:
        return html_rows(self._rows())
