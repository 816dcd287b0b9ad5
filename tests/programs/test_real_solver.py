"""The quick version of benchmarks/programs/solver.py."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not shutil.which("cadical"), reason="the SAT solver cadical is not installed")

INPUTS = ["-p", "bump=0,1", "-p", "restart=0,1", "--x0", "bump=0", "--x0", "restart=1"]
OPTIONS = ["--instances", "cases", "--ok-exit", "10,20", "--budget", 80, "--seed", 0, "--json"]
SOLVER = ["cadical", "-n", "--bump={bump}", "--restart={restart}", "{instance}"]


@pytest.fixture
def formulas(tmp_path):
    (tmp_path / "cases").mkdir()
    rng = np.random.default_rng(0)
    for size in range(40, 120, 10):
        clauses = [(rng.choice(size, 3, False) + 1) * rng.choice([-1, 1], 3) for _ in range(5 * size)]
        lines = [f"p cnf {size} {len(clauses)}", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
        (tmp_path / "cases" / f"{size} variables.cnf").write_text("\n".join(lines) + "\n")
    return sorted((tmp_path / "cases").iterdir())


def test_the_mean_of_its_conflicts_is_the_one_that_the_solver_itself_gives(cli, formulas):
    result = json.loads(cli("tune", *INPUTS, *OPTIONS, "--metric", "conflicts", "--", *SOLVER).stdout)
    outputs = (subprocess.run([*result["command"][:-1], file], capture_output=True).stdout for file in formulas)
    conflicts = [int(re.search(rb"c conflicts: +(\d+)", output)[1]) for output in outputs]
    assert result["fun"] == pytest.approx(np.mean(conflicts))
    assert (result["x"]["bump"], result["improvement"]["significant"], result["nfail"]) == (1, True, 0)


def test_it_is_tuned_by_time(cli, formulas):
    result = json.loads(cli("tune", *INPUTS, *OPTIONS, "--time", "--", *SOLVER).stdout)
    assert (result["confirmed"], result["nfail"], result["unseen"]["count"]) == (True, 0, 2)
