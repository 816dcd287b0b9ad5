"""A model of a bottom with sharp edges, as where too little costs more than too much.

A smooth model rounds such an edge off, and so puts the lowest point too far up the gentler side. This one is a plane
plus one fold for each input. It is believed only if it predicts clearly better than smooth models of the same runs.
"""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.surrogate.folds.fit import Fit
from noisewise.search.surrogate.folds.sample import Sample

MAX_INPUTS, MAX_TURNED_INPUTS = 10, 6  # for folds along the inputs, and for folds in any direction
MAX_RUNS = 1500  # the nearest; more would cost as much as the rest of the search
RUNS_PER_PARAMETER = 2.5
SHARES = (1.0, 0.85, 0.7)  # of the runs, the nearest first: far ones tell most, if the model holds that far
MISFIT = 1.0  # standard errors by which the errors of neighbours may agree
EVIDENCE = 2.3  # standard errors by which it must beat the smooth models
FLATTENED, EVIDENCE_IF_FLATTENED = 0.3, 4.0  # a smooth dip with uneven shoulders looks much like folds that level out


def lowest_fold(points: Array, values: Array, blocks: Array | None, guess: Array) -> Array | None:
    """The lowest point near `guess`, if the bottom has sharp edges. Runs with equal `blocks` shared their noise."""
    dim = len(guess)
    for share in SHARES:
        count = round(share * min(len(values), MAX_RUNS))
        if not 0 < dim <= MAX_INPUTS or count < RUNS_PER_PARAMETER * (4 * dim + 2):
            return None
        sample = Sample(points - guess, values, blocks, count)
        if not sample.noise or sample.is_quadratic:
            return None
        folds = min(_folds(sample), key=lambda fit: fit.errors @ fit.errors)
        if sample.misfit(folds.errors) < MISFIT and sample.resolves_bottom(folds.errors):
            sharp = folds.rounding < folds.errors.std()
            needed = EVIDENCE_IF_FLATTENED if folds.flattening > FLATTENED else EVIDENCE
            return guess + folds.lowest() if sharp and _evidence(sample, folds) > needed else None
    return None


def _folds(sample: Sample) -> list[Fit]:
    """Along the inputs and, if the runs allow it, in directions that start from a quadratic's axes."""
    dim = len(sample.root)
    upper = np.zeros((dim + 1, dim + 1))
    upper[np.triu_indices(dim + 1)] = sample.coefficients(sample.quadratic)
    curvatures, axes = np.linalg.eigh((upper + upper.T)[1:, 1:])
    curvatures = np.maximum(curvatures, 0.05 * np.abs(curvatures).max())
    fits = [Fit(sample, np.diag(sample.deviations), np.full(dim, curvatures.mean()))]
    if 1 < dim <= MAX_TURNED_INPUTS and len(sample.values) >= RUNS_PER_PARAMETER * (dim + 1) * (dim + 2):
        fits.append(Fit(sample, sample.root, (axes * curvatures).ravel()))
    return fits


def _evidence(sample: Sample, folds: Fit) -> float:
    """By how many standard errors it predicts better than any smooth model, a dip that levels out among them."""
    dip = Fit(sample, sample.root, np.zeros(0), sample.quadratic[:, 1:], sample.coefficients(sample.quadratic)[1:])
    gains = min([*sample.smooth, dip.errors], key=lambda errors: errors @ errors) ** 2 - folds.errors**2
    return float(gains.sum() / (gains.std() * math.sqrt(len(gains)) + 1e-300))
