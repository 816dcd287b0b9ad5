"""Steps, ordered levels and conditional inputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewise as nw
from noisewise.task.space import Space

NESTED = {
    "nesterov": nw.Choice([False, True], when={"solver": "sgd"}),
    "damping": nw.Real(0, 1, when={"nesterov": True}),
    "solver": nw.Choice(["sgd", "adam", "rms"]),
    "beta": nw.Integer(1, 9, step=2, when={"solver": ["adam", "rms"]}),
}


def values_of(item, count=2000):
    space = Space({"x": item})
    return [space.decode(np.array([u]))["x"] for u in (np.arange(count) + 0.5) / count]


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        (nw.Real(20, 40, step=5), [20.0, 25.0, 30.0, 35.0, 40.0]),
        (nw.Real(0, 0.4, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4]),
        (nw.Real(-0.25, 0.6, step=0.2), [-0.25, -0.05, 0.15, 0.35, 0.55]),
        (nw.Integer(2, 16, step=3), [2, 5, 8, 11, 14]),
        (nw.Ordered(["low", "mid", "high", 1, None]), ["low", "mid", "high", 1, None]),
    ],
)
def test_each_step_or_level_comes_exactly_in_order_and_equally_often(item, expected):
    assert repr(values_of(item)) == repr([value for value in expected for _ in range(400)])


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 10**6), st.integers(1, 999), st.integers(1, 50), st.integers(0, 6), st.booleans())
def test_a_stepped_range_gives_only_short_decimals_on_its_steps(low, step, count, decimals, log):
    allowed = {float(f"{low + k * step}e-{decimals}") for k in range(count + 1)}
    values = set(values_of(nw.Real(min(allowed), max(allowed), step=float(f"{step}e-{decimals}"), log=log), 20))
    assert values <= allowed
    assert len(values) > 1


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=8, max_size=8))
def test_an_idle_input_is_absent_and_leaves_no_trace_in_the_cube(numbers):
    space, (point, other) = Space(NESTED), np.reshape(numbers, (2, 4))
    x = space.decode(point)
    assert ("nesterov" in x, "beta" in x) == (x["solver"] == "sgd", x["solver"] != "sgd")
    assert ("damping" in x) == (x.get("nesterov") is True)
    idle = [name not in x for name in NESTED]
    assert np.array_equal(space.snap(np.where(idle, other, point)), space.snap(point))
    assert space.encode(x) == pytest.approx(space.snap(point))


def test_x0_may_give_an_idle_input_but_not_lack_one_in_use():
    assert Space(NESTED).canonical({"solver": "adam", "beta": 3, "damping": 0.5}) == {"solver": "adam", "beta": 3}
    with pytest.raises(nw.UsageError, match="no value for beta"):
        Space(NESTED).canonical({"solver": "adam"})


def test_a_tuple_in_a_condition_is_one_option_if_it_can_be():
    space = Space({"shape": nw.Choice([(1, 2), 1, 2]), "pad": nw.Real(0, 1, when={"shape": (1, 2)})})
    assert ["pad" in space.decode(np.array([u, 0.5])) for u in (0.1, 0.5, 0.9)] == [True, False, False]


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (nw.Real(0, 1, step=0), "step"),
        (nw.Real(0, 1, step=2), "step"),
        (nw.Integer(0, 9, step=1.5), "whole"),
        (nw.Real(0, 1, when={"solvr": "sgd"}), "solvr"),
        (nw.Real(0, 1, when={"solver": "lbfgs"}), "lbfgs"),
        (nw.Real(0, 1, when={"solver": []}), "no value"),
        (nw.Real(0, 1, when={"damping": 0.5}), "continuous"),
        (nw.Real(0, 1, when={"beta": 2}), "between two steps"),
        (nw.Choice([1, 2], when={"it": 1}), "circle"),
        (nw.Real(0, 1, when="sgd"), "dict"),
    ],
)
def test_a_bad_step_or_condition_is_refused_by_name(item, words):
    with pytest.raises(nw.UsageError, match=words) as raised:
        Space(NESTED | {"it": item})
    assert "`it`" in str(raised.value)


def test_the_order_of_levels_lets_a_short_run_find_the_best_of_many():
    levels = [f"level {number}" for number in range(200)]
    for seed in range(3):
        result = nw.minimize(lambda x: (int(x["it"][6:]) - 137) ** 2, {"it": nw.Ordered(levels)}, 20, seed=seed)
        assert abs(levels.index(result.x["it"]) - 137) <= 1  # by chance, one run in four


def test_the_family_whose_best_is_better_wins_though_its_average_is_worse():
    space = {
        "family": nw.Choice(["broad", "sharp"]),
        **{name: nw.Real(0, 1, when={"family": "broad"}) for name in "ab"},
        **{name: nw.Real(0, 1, when={"family": "sharp"}) for name in "cd"},
    }

    def loss(x, rng):
        broad = x["family"] == "broad"
        level = 0.3 + 0.3 * (x["a"] - 0.5) ** 2 if broad else 4 * ((x["c"] - 0.8) ** 2 + (x["d"] - 0.25) ** 2)
        return level + rng.normal(scale=0.03)

    assert sum(nw.minimize(loss, space, 60, seed=seed).x["family"] == "sharp" for seed in range(4)) >= 3
