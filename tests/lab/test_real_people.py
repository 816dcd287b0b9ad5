"""The lab loop, with sheets that people have had their hands on."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import noisewise as nw

INPUTS = ("-p", "temp=20.0..90.0", "-p", "solvent=water,1,4-dioxane")
LOG = "Temp (°C),solvent,yield\n30,water,11\n50,water,22\n70,water,33\n"


@pytest.fixture
def lab(cli):
    assert cli("new", "lab.db", *INPUTS, "--target", "yield", "--maximize", "--seed", 0).exit_code == 0

    def run(command, *arguments, sheet=None):
        if sheet is not None:
            Path("log.csv").write_text(sheet, encoding="utf-8")
        return cli(command, "lab.db", *["log.csv"] * (sheet is not None), *arguments)

    return run


def told():
    return [(trial.x["temp"], trial.value) for trial in nw.Study("lab.db").trials if not trial.pending]


def rows_in(text):
    return list(csv.DictReader(text.splitlines()))


def as_sheet(rows):
    cells = [rows[0], *(row.values() for row in rows)]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in cells)


def test_a_labs_own_trial_column_leaves_pending_trials_alone(lab):
    lab("ask", "-n", 4)
    sheet = "Trial,temp,solvent,yield\n1,21,water,5\n2,21,water,6\n3,22,water,7\n"
    first = lab("tell", sheet=sheet)
    assert "3 added" in first.stdout
    assert "--numbered" in first.stderr
    assert "3 stored already" in lab("tell", sheet=sheet).stdout
    assert [trial.pending for trial in nw.Study("lab.db").trials] == [True] * 4 + [False] * 3
    assert "3 told" in lab("tell", "--numbered", sheet=sheet).stdout


def test_numbers_without_the_study_column_are_trusted_as_far_as_the_settings_agree(lab):
    rows = [row | {"yield": 5} for row in rows_in(lab("ask", "-n", 4).stdout)]
    rows = [{key: cell for key, cell in row.items() if key != "study"} for row in rows]
    assert "Give --numbered" in lab("tell", sheet=as_sheet([rows[0], rows[1] | {"temp": 20}])).stderr
    assert "4 told" in lab("tell", sheet=as_sheet([row | {"temp": round(float(row["temp"]))} for row in rows])).stdout


@pytest.mark.parametrize(("wrong", "right", "now"), [("22", "25", (50, 25)), ("50", "55", (55, 22))])
def test_correct_replaces_a_mistyped_row_that_has_no_number(lab, wrong, right, now):
    lab("tell", sheet=LOG)
    mended = LOG.replace(wrong, right) + "70,water,34\n"
    assert "row 3, column `yield`: this sheet was told before" in lab("tell", sheet=mended).stderr
    assert "1 added, 1 corrected, 2 stored already" in lab("tell", "--correct", sheet=mended).stdout
    assert told() == [(30, 11), now, (70, 33), (70, 34)]
    assert "Rows: 4 stored already." in lab("tell", "--correct", sheet=mended).stdout


def test_a_correction_alone_needs_a_single_trial_to_correct(lab):
    lab("tell", sheet=LOG + "70,water,34\n")
    assert "could correct trial 2 or 3" in lab("tell", "--correct", sheet="temp,solvent,yield\n70,water,9\n").stderr
    assert "1 corrected" in lab("tell", "--correct", sheet="temp,solvent,yield\n30,water,9\n").stdout
    assert "1 added" in lab("tell", sheet="temp,solvent,yield\n30,water,10\n").stdout


def test_a_row_that_has_left_a_log_is_named(lab):
    lab("tell", sheet=LOG)
    assert "stay in the study: 1." in lab("tell", sheet=LOG.replace("50,water,22\n", "")).stderr


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx"])
def test_other_outcomes_and_notes_are_kept_and_exported_as_text(lab, name):
    rows = rows_in(lab("ask", "-n", 3).stdout)
    cells = [(70, "98.5%", "=HYPERLINK(1)", "007"), ("failed", "oil", "tar", "008"), (50, "91%", "", "009")]
    rows = [
        row | dict(zip(("yield", "purity", "note", "vial"), own, strict=True))
        for row, own in zip(rows, cells, strict=True)
    ]
    assert "Kept as other outcomes: purity" in lab("tell", sheet=as_sheet(rows)).stderr
    rows[2]["note"] = "ran late"
    assert "3 stored already, 1 of those with new notes" in lab("tell", sheet=as_sheet(rows)).stdout
    assert nw.Study("lab.db").trials[0].metrics == {"purity": 98.5}
    lab("export", "-o", name)
    if name.endswith("csv"):
        exported = [[row[key] for key in ("purity", "note", "vial")] for row in rows_in(Path(name).read_text())]
        assert exported == [["98.5", "'=HYPERLINK(1)", "007"], ["oil", "tar", "008"], ["91.0", "ran late", "009"]]
    else:
        columns = {column[0].value: column[1:] for column in openpyxl.load_workbook(name).active.columns}
        assert [cell.value for cell in columns["purity"]] == [98.5, "oil", 91]
        assert (columns["note"][0].value, columns["note"][0].data_type) == ("=HYPERLINK(1)", "s")
    before = Path("lab.db").read_bytes()
    assert "Rows: 3 stored already." in lab("tell", name).stdout
    assert Path("lab.db").read_bytes() == before


def test_ask_overwrites_a_sheet_only_once_its_notes_are_stored(lab):
    rows = [row | {"yield": 5, "notes": ""} for row in rows_in(lab("ask", "-n", 2).stdout)]
    lab("tell", sheet=as_sheet(rows))
    Path("log.csv").write_text(as_sheet([rows[0], rows[1] | {"notes": "cloudy"}]))
    assert "Tell it first" in lab("ask", "-o", "log.csv").stderr
    lab("tell", "log.csv")
    assert lab("ask", "-o", "log.csv").exit_code == 0


def test_tell_reads_totals_units_words_and_repeats(lab):
    sheet = "T;Lösung;yield 1;yield 2\n°C;;%;%\nrt;WATER;1,5;n.d.\n60 °C;1,4-Dioxane;80 ± 2;\nSumme;;81,5;0\n"
    assert lab("tell", "--column", "temp=T", "--column", "solvent=Lösung", sheet=sheet).exit_code == 0
    assert told() == [(25, 1.5), (25, 0), (60, 80)]
    last = nw.Study("lab.db").trials[-1]
    assert (last.x["solvent"], last.standard_error) == ("1,4-dioxane", 2)


def test_a_numbered_trial_with_repeats_gets_their_mean(lab):
    (row,) = rows_in(lab("ask").stdout)
    lab("tell", sheet=as_sheet([row | {"yield": 4, "yield 2": 5, "yield 3": 9}]))
    assert told()[0][1] == 6


def test_a_later_sheet_is_brought_to_the_scale_of_the_earlier_ones(cli):
    cli("new", "s.db", "-p", "x=0.0..1.0", "--target", "time")
    for sheet in ("x,time\n0.5,900 ms\n", "x,time\n25%,1.2 s\n", "x,time (s)\n1,2\n"):
        Path("log.csv").write_text(sheet)
        assert cli("tell", "s.db", "log.csv").exit_code == 0
    assert [(trial.x["x"], trial.value) for trial in nw.Study("s.db").trials] == [(0.5, 900), (0.25, 1200), (1, 2000)]


def test_another_chemical_is_not_taken_for_an_option_in_another_case(cli):
    cli("new", "s.db", "-p", "solvent=C1CCCCC1,CCO")
    Path("log.csv").write_text("solvent,value\nc1ccccc1,5\n")
    assert "not one of the options" in cli("tell", "s.db", "log.csv").stderr


def past_results():
    noise = np.random.default_rng(0)
    grid = [(t, c, s) for t in (40, 60, 80) for c in (0.1, 0.2, 0.3) for s in ("water", "Water", "THF")]
    rows = (
        f"{i},{t} °C,{c},{s},{80 - (t - 62) ** 2 / 20 + 9 * c + noise.normal():.1f},ok\n"
        for i, (t, c, s) in enumerate(grid)
    )
    Path("past.csv").write_text("Trial,temp,conc,solvent,yield,notes\n" + "".join(rows), encoding="utf-8")
    return "past.csv"


def test_past_results_start_a_study_and_give_a_batch_with_sensible_digits(cli):
    run = cli("new", "s.db", "--from", past_results(), "--maximize", "--seed", 0, "-n", 3)
    batch = rows_in(run.stdout)
    assert [row["trial"] for row in batch] == ["27", "28", "29"]
    for row in batch:
        assert 40 <= int(row["temp"]) <= 80
        assert row["conc"] in [str(hundredths / 100) for hundredths in range(10, 31)]
    assert abs(int(batch[0]["temp"]) - 62) <= 10
    assert "Rows: 27 stored already." in cli("tell", "s.db", "past.csv").stdout


def test_past_results_outside_the_given_ranges_are_kept(cli):
    ranges = ("-p", "Temp=55..70:5", "-p", "solvent=thf,DMF")
    run = cli("new", "s.db", "--from", past_results(), *ranges, "--target", "yield", "--seed", 0, "-n", 2)
    assert all(
        row["Temp"] in ("55", "60", "65", "70") and row["solvent"] in ("thf", "DMF") for row in rows_in(run.stdout)
    )
    assert len(nw.Study("s.db").trials) == 29


def test_the_parts_of_a_mixture_keep_their_sum(cli):
    Path("past.csv").write_text("oil,wax %,y\n10,90,1\n35,65,3\n50,50,4\n80,20,2\n")
    batch = rows_in(cli("new", "s.db", "--from", "past.csv", "--seed", 0, "-n", 2).stdout)
    assert [int(row["oil"]) + int(row["wax %"]) for row in batch] == [100, 100]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-p", "stir=1..9"), "no column `stir`"),
        (("-o", "batch.pdf"), "neither .csv nor .xlsx"),
        (("-p", "solvent=1..9"), "'water' is not a number"),
        (("--target", "yield", "--target", "conc"), "only one"),
    ],
)
def test_a_start_that_fails_leaves_no_study(cli, arguments, message):
    assert message in cli("new", "s.db", "--from", past_results(), *arguments).stderr
    assert not Path("s.db").exists()


def run_study(cli, seed, measure, dial=lambda temp, count: temp):
    """To the end of its budget, in batches of 6. `dial` gives the temperature of the count-th confirmation run."""
    inputs = ("-p", "temp=20.0..90.0", "-p", "minutes=5.0..40.0")
    cli("new", "s.db", *inputs, "--maximize", "--budget", 24, "--seed", seed)
    noise, count = np.random.default_rng(seed), 0
    while (asked := cli("ask", "s.db", "-n", 6)).exit_code == 0:
        rows, trials = rows_in(asked.stdout), nw.Study("s.db").trials
        for row in rows:
            if trials[int(row["trial"])].purpose == "confirm":
                row["temp"], count = dial(float(row["temp"]), count), count + 1
            value = measure(float(row["temp"])) - (float(row["minutes"]) - 20) ** 2 / 30 + 3 * noise.normal()
            row["value"] = "failed" if np.isnan(value) else value
        Path("batch.csv").write_text(as_sheet(rows))
        assert cli("tell", "s.db", "batch.csv").exit_code == 0
    confirming = [trial for trial in nw.Study("s.db").trials if trial.purpose == "confirm"]
    return json.loads(cli("best", "s.db", "--json").stdout), confirming


@pytest.mark.parametrize("exact", [(), (0,), (1, 2, 3)])
def test_a_confirmation_run_at_a_rounded_setting_counts_as_what_it_was(cli, exact):
    def dial(temp, count):
        return temp if count in exact else round(temp) - 3

    best, runs = run_study(cli, 0, lambda temp: -((temp - 62) ** 2) / 20, dial)
    temps = [run.x["temp"] for run in runs]
    usual = [run.value for run in runs if run.x["temp"] == max(temps, key=temps.count)]
    assert (best["confirmed"], best["x"]["temp"]) == (True, max(temps, key=temps.count))
    assert best["fun"] == pytest.approx(np.mean(usual))
    assert any("another setting" in warning for warning in best["warnings"]) == bool(exact)


def test_confirmation_runs_far_from_the_answer_do_not_become_it(cli):
    best, _ = run_study(cli, 0, lambda temp: -((temp - 62) ** 2) / 20, lambda temp, count: 20)
    assert best["x"]["temp"] > 50
    assert not best["confirmed"]


@pytest.mark.parametrize("seed", range(3))
def test_confirmation_is_not_spent_beyond_the_edge_where_runs_fail(cli, seed):
    best, runs = run_study(cli, seed, lambda temp: temp if temp <= 70 else np.nan)
    assert all(run.value is not None for run in runs)
    assert best["confirmed"]
    assert 55 < best["x"]["temp"] <= 70


def test_a_study_over_instances_gives_no_sheet(cli):
    nw.Study("s.db", {"x": (0.0, 1.0)}, instances=["a", "b"], budget=20).close()
    assert "has instances" in cli("ask", "s.db").stderr
