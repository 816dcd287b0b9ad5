import json
from pathlib import Path

import numpy as np
import pytest

from noisewise import statespace as ss

GRASSHOPPER = Path(__file__).parents[3] / "shared" / "data" / "grasshopper.csv"
COLUMNS = ("--stimulus", "sound", "--response", "signal", "--lags", 4)


def recording(steps=500):
    """Rows of a response that peaks at lag 1 and oscillates there."""
    sound = np.random.default_rng(1).normal(size=steps)
    model = {"ar": [[1.6, -0.98]], "weights": [[0.1], [0]], "decay": 0.5, "noise": 0.01, "mean": [0, 3, 1, 0]}
    y = ss.simulate(ss.lagged(sound, 4), dictionary=ss.gaussian_dictionary(4), seed=0, **model).y
    return [f"{a + 7:.6f},{b - 2:.6f}" for a, b in zip(sound, y, strict=True)]


def write(rows):
    Path("take.csv").write_text("\n".join(["sound,signal", *rows]))
    return "take.csv"


def test_it_writes_the_plot_and_the_estimates(cli):
    run = cli("fit", write(recording()), *COLUMNS, "--processes", 1, "--rate", 100, "--seed", 0, "-o", "out")
    assert run.exit_code == 0
    assert "The peak is at 10 ms" in run.stdout
    assert "On held-out samples" in run.stdout
    assert Path("out/take-fit.png").read_bytes().startswith(b"\x89PNG")
    summary = json.loads(Path("out/take-fit.json").read_text())
    assert summary["frequencies"] == pytest.approx([np.arccos(0.8 / np.sqrt(0.98)) / (2 * np.pi)], abs=0.01)
    table = np.genfromtxt("out/take-fit.csv", delimiter=",", names=True)
    assert len(table) == 500
    assert table["lag_1"].mean() == pytest.approx(3, abs=0.2)


def test_gaps_keep_their_place_in_time(cli):
    rows = recording()
    rows[100], rows[200] = ",", rows[200].split(",")[0] + ",NA"
    run = cli("fit", write(rows), *COLUMNS, "--processes", 0, "--json")
    assert json.loads(run.stdout)["nobs"] == 500 - 4 - 1
    assert "5 of 500 samples" in run.stderr


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (recording(20), (), "too few"),
        ([f"0.1,{i}" for i in range(100)], (), "`sound` is constant"),
        ([f"{i}," for i in range(100)], (), "no numbers in column `signal`"),
        (["1,2", "2,loud", "3,1"], (), "row 3, column `signal`"),
        (recording(), ("--response", "voltage"), "no column `voltage`"),
        (recording(), ("--response", "Sound"), "Name two columns"),
        (recording(), ("--rate", 0), "--rate"),
    ],
)
def test_a_mistake_gets_a_message_and_no_files(cli, rows, arguments, message):
    run = cli("fit", write(rows), *COLUMNS, *arguments)
    assert run.exit_code == 2
    assert message in run.stderr
    assert not list(Path().glob("*-fit.*"))


@pytest.mark.skipif(not GRASSHOPPER.exists(), reason="the recording is not part of the project")
def test_the_grasshopper_answers_after_six_milliseconds(cli):
    columns = ("--stimulus", "amplitude", "--response", "spikes", "--lags", 24)
    run = cli("fit", GRASSHOPPER, *columns, "--processes", 1, "--no-check", "--seed", 0, "--json")
    assert json.loads(run.stdout)["peak"] == 6
