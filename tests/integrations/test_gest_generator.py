import numpy as np
import pytest

import noisewise as nw

VOCS = pytest.importorskip("gest_api.vocs").VOCS


def generator(objectives=None, variables=None, **options):
    vocs = VOCS(variables=variables or {"x": [-2, 2]}, objectives=objectives or {"f": "MAXIMIZE"}, constants={"c": 1})
    return nw.integrations.GestGenerator(vocs, seed=0, **options)


@pytest.mark.parametrize(("method", "budget"), [("auto", 30), ("spsa", 300)])
def test_finds_and_confirms_the_top_from_results_in_any_order(method, budget):
    gen, rng = generator(budget=budget, method=method), np.random.default_rng(0)
    while batch := gen.suggest() + gen.suggest():
        gen.ingest([p | {"f": -((p["x"] - p["c"]) ** 2) + 0.05 * rng.normal()} for p in reversed(batch)])
    result = gen.result()
    assert result.confirmed and result.nfev == budget and result.status == nw.Status.BUDGET_SPENT
    assert abs(result.x["x"] - 1) < 0.3


def test_a_batch_is_whole_or_refused_and_nothing_is_lost():
    gen = generator(budget=3, variables={"mode": {"a", "b"}})
    with pytest.raises(ValueError, match="Only 3 of 4"):
        gen.suggest(4)
    assert [point["_id"] for point in gen.suggest(3)] == [0, 1, 2]


def test_an_unknown_id_refuses_the_whole_batch():
    gen = generator()
    told = gen.suggest(1)[0] | {"f": 1.0}
    with pytest.raises(ValueError, match="_id"):
        gen.ingest([told, told])
    gen.ingest([told, {"x": 0.5, "f": 2.0}, {"x": 0.7, "f": np.nan}])
    assert [trial.value for trial in gen.result().trials] == [1.0, 2.0, None]


@pytest.mark.parametrize("objectives", [{"f": "EXPLORE"}, {"f": "MINIMIZE", "g": "MINIMIZE"}])
def test_refuses_a_vocs_that_it_cannot_serve(objectives):
    with pytest.raises(ValueError, match="one objective"):
        generator(objectives)


@pytest.mark.parametrize("constraint", [["GREATER_THAN", 0.5], ["BOUNDS", 0.5, 2]])
def test_a_constraint_limits_the_mean_of_its_output(constraint):
    vocs = VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}, constraints={"g": constraint})
    gen, rng = nw.integrations.GestGenerator(vocs, budget=30, seed=0), np.random.default_rng(0)
    while batch := gen.suggest():
        gen.ingest([p | {"f": p["x"], "g": p["x"] + 0.01 * rng.normal()} for p in batch])
    assert 0.5 <= gen.result().x["x"] < 0.65
