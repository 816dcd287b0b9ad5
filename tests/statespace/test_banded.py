"""The banded algebra, against dense matrices built from statsmodels' autocorrelations."""

import numpy as np
import pytest
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acf

from noisewise.statespace.autoregression import to_partial
from noisewise.statespace.recording import banded
from noisewise.statespace.recording.process import Process, smooth

AR = np.array([1.2, -0.8, 0.2])
PARTIAL = to_partial(AR[None])[0]


def correlations(*lengths):
    return linalg.block_diag(*(linalg.toeplitz(arma_acf(np.append(1, -AR), [1], n)) for n in lengths))


def test_the_whitener_gives_the_exact_density_across_gaps_and_trials():
    seen = np.ones(30, bool)
    seen[[8, 9, 12]] = False
    whiten = banded.Whitener(PARTIAL, banded.depths(seen, np.array([0, 20])), seen / 3.0)
    series, covariance = np.random.default_rng(0).normal(size=30), 9 * correlations(8, 2, 7, 10)
    density = stats.norm.logpdf(whiten(series)[seen]).sum() + whiten.log_determinant
    assert density == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(series[seen]))
    np.testing.assert_allclose(banded.times(whiten.precision, series)[seen], np.linalg.solve(covariance, series[seen]))


def test_a_path_has_the_posterior_and_the_evidence_of_gaussian_process_regression():
    effect, y = np.random.default_rng(0).normal(size=(2, 25))
    process = Process(PARTIAL, 0.0, banded.depths(np.ones(25, bool), np.array([0, 10])))
    path = smooth(process, 2.0, np.pad(effect[:, None] ** 2, ((0, 0), (0, 3))), effect * y)

    prior, design = correlations(10, 15), np.diag(2 * effect)
    marginal = design @ prior @ design + np.eye(25)
    gain = prior @ design @ np.linalg.inv(marginal)
    np.testing.assert_allclose(path.mean, gain @ y)
    for d in range(4):
        np.testing.assert_allclose(path.covariance[: 25 - d, d], np.diag(prior - gain @ design @ prior, d), atol=1e-12)
    assert path.evidence == pytest.approx(
        stats.multivariate_normal(cov=marginal).logpdf(y) - stats.norm.logpdf(y).sum()
    )
