import json
import shlex

import pytest


def find(cli, options, formula):
    program = f"BEGIN {{ srand({{seed}}); rand(); noise = rand() - 0.5; print {formula} }}"
    return cli("find-root", "--seed", "0", *shlex.split(options), "--", "awk", program)


def test_it_finds_the_dose_that_halves_a_response(cli):
    options = "-p dose=0.01..1000.0:log --equals 50 --budget 40 --json"
    root = json.loads(find(cli, options, "100 / (1 + {dose} / 7) + 10 * noise").stdout)
    low, high = root["ci"]["dose"]
    assert root["found"] and root["nfev"] == 40 and low < root["x"]["dose"] < high
    assert abs(root["x"]["dose"] - 7) < high - low < 2


def test_it_finds_the_least_step_at_which_a_share_of_runs_suffices(cli):
    # The chance of at most 10 is 0 at n = 15, and 1 at n = 20.
    lines = find(cli, "-p n=5..60:5 --equals 10 --share 0.8 --budget 60", "180 / {n} + noise").stdout.splitlines()
    assert lines[0].split()[:2] == ["n", "20"] and "180 / 20 + noise" in lines[-1]


def test_the_unknown_whose_bounds_are_too_narrow_is_named(cli):
    result = find(cli, "-p a=0.0..3.0 -p b=0.0..9.0 --equals u=7 --equals v=1 --budget 60", '"u=" {a}, "v=" {b}')
    assert "above the bounds of a." in result.stdout


def test_named_results_fix_several_unknowns(cli):
    options = "-p a=0.0..9.0 -p b=0.0..9.0 --equals sum=7 --equals gap=1 --budget 100 --json"
    root = json.loads(find(cli, options, '"sum=" {a} + {b}, "gap=" {a} - {b}').stdout)
    assert root["x"] == pytest.approx({"a": 4, "b": 3}, abs=1e-3)


def test_no_root_gives_the_side_and_a_failing_status(cli):
    result = find(cli, "-p x=0.0..1.0 --equals 3 --budget 25", "{x} + noise / 10")
    assert result.exit_code == 1 and "above the upper bound" in result.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-p x=a,b", "needs a range"),
        ("-p x=0..9 --equals much", "expected a number"),
        ("-p x=0..9 --share 90", "--share"),
        ("-p x=0.0..9.0 -p y=0.0..9.0", "as many results"),
        ("-p x=0.0..9.0 --equals 1 --equals 2", "name of its own"),
    ],
)
def test_mistakes_are_named(cli, options, cause):
    result = find(cli, options, "{x}")
    assert result.exit_code == 2 and cause in result.stderr
