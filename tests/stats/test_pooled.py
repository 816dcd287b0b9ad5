import math

import numpy as np
import pytest

from noisewise.stats.pooled import pooled_intervals

MEANS = np.array([1.0, 3, 10, 30, 100])
NOISES = {
    "even": lambda rng, shape: MEANS[:, None] + rng.normal(0, 0.3, shape),
    "proportional": lambda rng, shape: MEANS[:, None] * rng.lognormal(-0.045, 0.3, shape),
    "counts": lambda rng, shape: rng.poisson(MEANS[:, None], shape).astype(float),
}


@pytest.mark.parametrize("noise", NOISES)
def test_two_runs_each_give_intervals_that_hold_and_are_of_use(noise):
    rng, runs = np.random.default_rng(0), 300
    ends = np.array([[each.ci for each in pooled_intervals(list(NOISES[noise](rng, (5, 2))))] for _ in range(runs)])
    assert np.mean((ends[..., 0] <= MEANS) & (ends[..., 1] >= MEANS)) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)
    sds = NOISES[noise](rng, (5, 1000)).std(axis=1)
    assert np.all(np.median(np.ptp(ends, axis=2), axis=0) < 9 * sds)  # Student's, alone, has a median of 12 sds
