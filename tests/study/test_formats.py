"""A file of every released format opens whole. The files beside this one stay as they are for good."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import noisewise as nw


@pytest.fixture
def archived(tmp_path):
    return lambda number: Path(shutil.copy(Path(__file__).with_name(f"format-{number}.db"), tmp_path))


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def test_a_file_of_format_1_opens_and_goes_on(archived):
    study = nw.Study(archived(1))
    trials = study.trials
    assert [t.value for t in trials] == [3.5, 1.0, None, 7.0, None, None]
    assert (trials[0].x, trials[0].purpose) == ({"rate": 0.01, "n": 3, "shape": (2, 2)}, "added")
    assert (trials[1].metrics, list(trials[1].gradient), trials[2].error) == ({"hours": 2}, [1, 2, 0], "clogged")
    assert trials[3].x == {"rate": 0.5, "n": 9, "shape": None}
    assert study.ask().id == 5  # its worker is long gone, while trial 4 is held
    for number in (4, 5):
        study.tell(number, 2.0)
    while trial := study.ask():
        study.tell(trial.id, trial.x["n"] + trial.id / 100)
    result = study.result()
    assert (result.nfev, result.maximize, result.confirmed, result.seed) == (17, True, True, 5)


def test_a_file_of_format_1_is_untouched_by_reading_and_marked_by_the_first_write(archived):
    before = (path := archived(1)).read_bytes()
    with nw.Study(path) as study:
        trials = repr(study.trials)
        study.result()
    assert path.read_bytes() == before
    with nw.Study(path) as study:
        study.withdraw(study.add({"rate": 0.1, "n": 2, "shape": None}, 1.0))
    assert sql(path, "PRAGMA user_version") == [(2,)]
    assert [kind for (kind,) in sql(path, "SELECT kind FROM events ORDER BY seq")][-3:] == ["amend", "add", "withdraw"]
    assert repr(nw.Study(path).trials) == trials


def test_a_file_of_format_2_opens_and_goes_on(archived):
    study = nw.Study(archived(2))
    added, moved, held = study.trials
    assert added.x == {"temp": 85, "batch": 16, "solver": "adam", "stir": 300}
    assert (added.value, added.standard_error, added.metrics) == (3.5, 0.25, {"wait": 1})
    assert (moved.id, moved.x) == (2, {"temp": 40, "batch": 64, "solver": "sgd", "momentum": 0.5, "stir": 300})
    trial = held
    while trial:
        assert trial.x["temp"] in range(10, 71, 5)
        assert trial.x["temp"] + trial.x["batch"] <= 140
        assert ("momentum" in trial.x) == (trial.x["solver"] == "sgd")
        study.tell(trial, {"cost": trial.x["temp"] + trial.id / 100, "wait": 1})
        trial = study.ask()
    result = study.result()
    assert (result.nfev, result.feasible, result.seed) == (13, True, 3)


@pytest.mark.parametrize("kind", ["amend", "change"])
def test_an_event_that_requires_a_later_release_is_refused_even_by_a_study_that_is_open(archived, kind):
    study = nw.Study(path := archived(2))
    data = json.dumps({"settings": {"requires": ["teleporting"]}, "reopen": False})
    sql(path, "INSERT INTO events SELECT max(seq) + 1, 0, ?, NULL, ? FROM events", kind, data)
    for read in (study.result, lambda: nw.Study(path)):
        with pytest.raises(nw.UsageError, match=r"teleporting.*Upgrade"):
            read()
