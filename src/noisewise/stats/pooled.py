"""Intervals for several means that each have only a few values, and can learn of the noise from one another."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.stats.intervals import UNBOUNDED, Estimate, mean_interval

BORROWED = 3  # the most degrees of freedom that the others' scatter is worth, since their noise may differ
ENOUGH = 8  # values, for a sample to stand alone
POWERS = (0.0, 0.5, 1.0)  # of the mean, with which the noise may grow: as a reading's, a count's or a run time's does


def pooled_intervals(samples: Sequence[Array]) -> list[Estimate]:
    """Each mean with its 95% interval, by a moderated t (Smyth, 2004). No sample is empty."""
    unit = max(float(np.abs(sample).max()) for sample in samples) or 1.0
    means = np.array([sample[0] + (sample - sample[0]).mean() for sample in samples])
    freedoms = np.array([len(sample) - 1 for sample in samples])
    squares = np.array([(((sample - mean) / unit) ** 2).sum() for sample, mean in zip(samples, means, strict=True)])
    every = np.concatenate(samples) / unit
    one_sign = every.min() >= 0 or every.max() <= 0
    sizes = np.maximum(np.abs(means / unit), np.abs(every[every != 0]).min(initial=1) / 2)
    growths = np.maximum(sizes, 1e-100) ** (2 * np.array(POWERS if one_sign else POWERS[:1]))[:, None]
    chances = _chances(growths, squares, freedoms)

    estimates = []
    for place, (sample, mean) in enumerate(zip(samples, means.tolist(), strict=True)):
        others = np.arange(len(samples)) != place
        lent = min(int(freedoms[others].sum()), BORROWED)
        if not (freedom := freedoms[place] + lent):
            estimates.append(Estimate(mean, UNBOUNDED))
        elif len(sample) >= ENOUGH and squares[place]:
            estimates.append(mean_interval(sample))
        else:
            levels = (squares / growths)[:, others].sum(axis=1) / max(freedoms[others].sum(), 1)
            variance = (squares[place] + lent * float(chances @ (levels * growths[:, place]))) / freedom
            near = far = unit * float(special.stdtrit(freedom, 0.975)) * math.sqrt(variance / len(sample))
            if mean:  # if the noise grows, a low draw has a low scatter too, so the arm away from 0 needs more
                far += float(1 - chances[0]) * max(abs(mean) * math.expm1(min(near / abs(mean), 1.0)) - near, 0)
            estimates.append(Estimate(mean, (mean - near, mean + far) if mean > 0 else (mean - far, mean + near)))
    return estimates


def _chances(growths: Array, squares: Array, freedoms: Array) -> Array:
    """How likely each way for the noise to grow is, given the scatter within the samples."""
    if not squares.any():
        return np.full(len(growths), 1 / len(growths))
    misfit = freedoms.sum() * np.log((squares / growths).sum(axis=1)) + np.log(growths) @ freedoms
    return np.asarray(special.softmax(-misfit / 2))
