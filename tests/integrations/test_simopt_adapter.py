import numpy as np
import pytest

import noisewise as nw

directory = pytest.importorskip("simopt.directory")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # SimOpt makes a folder for its experiments


def macroreplications(name, budget, count=1, **factors):
    """The problem, and for each macroreplication the recommended solutions and the budget used by then."""
    from simopt.experiment_base import ProblemSolver

    problem = directory.problem_directory[name](fixed_factors={"budget": budget})
    solver = nw.integrations.SimOptSolver(fixed_factors=factors)
    experiment = ProblemSolver(solver=solver, problem=problem, create_pickle=False)
    experiment.run(n_macroreps=count, n_jobs=1)
    return problem, experiment.all_recommended_xs, experiment.all_intermediate_budgets


def test_a_call_is_simopts_own_replication_on_the_drawn_subsubstream():
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    f = nw.integrations.SimOptObjective("SSCONT-1")
    index = int(np.random.default_rng(5).integers(2**47))
    solution = Solution((600.0, 600.0), f.problem)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[3, source, index]) for source in range(f.problem.model.n_rngs)])
    f.problem.simulate(solution, 1)
    assert f([600, 600], np.random.default_rng(5)) == solution.objectives[0, 0]
    assert f([600, 600], np.random.default_rng(6)) != solution.objectives[0, 0]


def test_common_random_numbers_cancel():
    f = nw.integrations.SimOptObjective("EXAMPLE-1")  # the squared norm, plus noise
    assert f([2, 0], np.random.default_rng(1)) - f([1, 0], np.random.default_rng(1)) == pytest.approx(3)


def test_a_constrained_problem_runs_with_its_options():
    f = nw.integrations.SimOptObjective("FACSIZE-1")
    assert set(f(f.x0, np.random.default_rng(0))) == {"objective", "constraint_0"}
    assert not f.allows([-1, 1, 1])
    with pytest.raises(nw.UsageError, match="open bounds"):
        f.space()
    result = nw.minimize(f, f.space(high=400), 20, x0=f.x0, seed=0, **f.options)
    assert result.nfail == 0 and result.fun == pytest.approx(result.x.sum())  # each unit costs 1


@pytest.mark.parametrize("crn", [True, False])
def test_solver_improves_on_the_start_within_the_budget(crn):
    problem, (solutions,), (used,) = macroreplications("EXAMPLE-1", 60, crn_across_solns=crn)
    assert solutions[0] == problem.factors["initial_solution"]
    assert list(used) == sorted(used) and (used[0], used[-1]) == (0, 60)
    assert np.sum(np.square(solutions[-1])) < 2  # from 8


@pytest.mark.skipif("EXAMPLE-2" not in directory.problem_directory, reason="SimOpt 1.2.1 lacks this problem")
def test_macroreplications_differ_and_integers_stay_whole():
    _, (first, second), _ = macroreplications("EXAMPLE-2", 12, count=2)
    assert all(isinstance(value, int) for solution in first + second for value in solution)
    assert first != second


@pytest.mark.parametrize("name", ["FACSIZE-1", "FACSIZE-2"])
def test_solver_recommends_only_what_the_constraints_allow(name):
    problem, (solutions,), _ = macroreplications(name, 12)
    assert len(solutions) > 2 and all(map(problem.check_deterministic_constraints, solutions))


def test_an_initial_solution_on_a_strict_bound_can_be_run():
    f = nw.integrations.SimOptObjective("CNTNEWS-1")
    assert f.maximize and f(f.x0, np.random.default_rng(0)) == 0  # nothing ordered, nothing earned
