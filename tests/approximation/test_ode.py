import numpy as np
import pytest
from scipy import linalg

from noisewise import UsageError
from noisewise.approximation import Recursion, check_stability

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MATRICES = {
    "spiral in": [[-0.2, 2], [-2, -0.2]],
    "spiral out": [[0.2, 2], [-2, 0.2]],
    "saddle with a weak way out": [[-1, 0], [0, 0.02]],
    "grows before it shrinks": [[-1, 10], [0, -2]],
    "small": [[-1e-6]],
    "large": [[1e6]],
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_linear_field_gets_the_rate_of_its_eigenvalues(name):
    matrix = np.array(MATRICES[name])
    rate = np.linalg.eigvals(matrix).real.max()
    check = check_stability(lambda x: matrix @ (x - 5), np.zeros(len(matrix)), seed=0)
    assert check.verdict == ("stable" if rate < 0 else "unstable") and "not proof" in check.message
    assert check.rate == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize(
    ("h", "x0", "verdict"),
    [
        (lambda x: 3 * np.tanh(x) - x, [0], "stable"),  # it repels near the origin
        (lambda x: x / 2 - 3 * np.tanh(x), [0.5], "unstable"),  # it attracts near the origin
        (lambda x: np.where(x > 0, -x, x), [1], "unstable"),  # on one side only
        (lambda x: 1 + 0.99 * x.max() - x, [0, 0], "stable"),  # Q-learning
        (lambda x: 1 + 1.01 * x.max() - x, [0, 0], "unstable"),
        (lambda x, rng: (rng.normal() - 1) * x + rng.normal(), [1], "stable"),
        (lambda x, rng: (rng.normal() + 0.5) * x + rng.normal(), [1], "unstable"),
        (lambda x: x**3, [1], "unstable"),
        (lambda x: -(x**3), [1], "inconclusive"),
        (lambda x: 1 - np.exp(x), [1], "inconclusive"),
        (lambda x: -np.tanh(x), [1], "inconclusive"),
        (lambda x: [x[1], -4 * x[0]], [1, 0], "inconclusive"),  # it circles for ever
    ],
)
def test_fields_whose_answer_is_known(h, x0, verdict):
    assert check_stability(h, x0, samples=4, seed=0).verdict == verdict


def test_off_policy_td_diverges_exactly_when_the_theory_says():
    """Two states with the features 1 and 2, updated at the first only: h(θ) = (2γ − 1)·θ."""
    verdicts = [check_stability(lambda x, g=g: (2 * g - 1) * x, 1, seed=0).verdict for g in (0.45, 0.55)]
    assert verdicts == ["stable", "unstable"]


def test_the_path_solves_the_ode_and_the_iterates_follow_it():
    matrix = np.array(MATRICES["spiral in"])
    check = check_stability(lambda x: matrix @ x, [1, 0], step=0.001, seed=0)
    exact = linalg.expm(matrix * 2) @ [1, 0]
    assert check.ode.points[-1] == pytest.approx(exact) and check.iterates.points[-1] == pytest.approx(exact, rel=0.01)


def test_a_step_that_is_too_long_is_named():
    check = check_stability(lambda x: -x, 1, step=3, seed=0)
    assert check.stable and "too long" in check.message


def test_the_plot_shows_the_iterates_that_were_given():
    iterates = Recursion(5, step=0.1).run(np.random.default_rng(0).normal(size=100))
    dots = check_stability(lambda x: -x, 5, step=0.1, iterates=iterates, seed=0).plot().axes[0].lines[0]
    assert dots.get_xdata()[-1] == pytest.approx(10) and (dots.get_ydata()[1:] == iterates[:, 0]).all()


@pytest.mark.parametrize(
    ("h", "options", "cause"),
    [
        (3, {}, "function"),
        (lambda x: [1, 2], {}, "2 values"),
        (lambda x: None, {}, "finite"),
        (lambda x: -x, {"iterates": [1, 2]}, "step"),
    ],
)
def test_bad_arguments_are_refused_by_name(h, options, cause):
    with pytest.raises(UsageError, match=cause):
        check_stability(h, 1, **options)
