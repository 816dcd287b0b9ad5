import numpy as np
import pytest

import noisewise as nw


def test_the_verdict_trusts_precise_values():
    def measure(x, rng):
        error = rng.choice([0.01, 5.0])
        return nw.Measured(rng.normal(3, error), error)

    # In one run of fifty the errors seem to follow the values by chance, and the plain mean is taken.
    results = [nw.minimize(measure, [(1, 1)], 40, seed=seed) for seed in range(7)]
    assert np.median([abs(result.fun - 3) for result in results]) < 2 * 0.01 / np.sqrt(10)  # a plain mean: 0.38
    assert np.median([result.ci[1] - result.ci[0] for result in results]) < 0.03
    assert sum(bool(result.warnings) for result in results) <= 2
    assert {trial.standard_error for trial in results[0].trials} == {0.01, 5.0}


@pytest.mark.parametrize("method", ["auto", "random"])
def test_the_search_is_not_led_by_rough_values(method):
    study = nw.Study(None, [(0, 1)], method=method, seed=0)
    for x in np.linspace(0, 1, 11):
        study.add([x], nw.Measured((x - 0.3) ** 2, 0.005))
    for x in np.linspace(0.75, 0.95, 15):
        study.add([x], nw.Measured(-1.0, 20.0))
    assert study.result().x[0] == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(("stated", "words"), [(0.01, "too small"), (100, "too large")])
def test_errors_that_the_repeats_contradict_get_a_warning(stated, words):
    result = nw.minimize(lambda x, rng: nw.Measured(rng.normal(), stated), [(1, 1)], 20, seed=0)
    assert words in result.warnings[0]
    assert words in str(result)
    assert result.ci[1] - result.ci[0] > 0.5  # Student's is 0.94 on average


def test_one_measurement_repeated_keeps_its_whole_error():
    result = nw.minimize(lambda x: nw.Measured(2.0, 0.5), [(1, 1)], 20)
    assert result.ci == pytest.approx((2 - 1.96 * 0.5, 2 + 1.96 * 0.5), abs=1e-3)


def test_a_method_that_cannot_weigh_errors_says_so():
    result = nw.minimize(lambda x, rng: nw.Measured(rng.normal(x[0]), 1), [(0, 1)], 30, method="spsa", seed=0)
    assert any("without the stated errors" in warning for warning in result.warnings)


@pytest.mark.parametrize("error", [-1, float("nan"), "0.1", None])
def test_a_bad_error_is_refused(error):
    with pytest.raises(nw.UsageError, match="error"):
        nw.Measured(1.0, error)
