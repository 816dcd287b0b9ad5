import json
import shlex
import subprocess
import sys

import pytest

NOISY_BOWL = ["awk", "BEGIN { srand({seed}); print ({n} - 3)^2 + rand() / 10 }"]


def tune(cli, options, *command):
    return cli("tune", *shlex.split(options), "--", *command)


def test_it_finds_the_minimum_and_beats_the_current_setting(cli):
    result = json.loads(tune(cli, "-p n=1..5 --x0 n=5 --budget 40 --seed 0 --json", *NOISY_BOWL).stdout)
    assert result["x"] == {"n": 3}
    assert 0 < result["fun"] < 0.1
    assert result["ci"][0] < result["fun"] < result["ci"][1]
    assert result["nfev"] <= 40
    assert result["improvement"]["amount"] == pytest.approx(4, abs=0.1)
    assert "(3 - 3)" in result["command"][1]


def test_the_same_seed_gives_the_same_output(cli):
    first, again, other = (
        tune(cli, f"-p n=0.0..5.0 --budget 12 --method random --seed {seed}", *NOISY_BOWL) for seed in (1, 1, 2)
    )
    assert first.stdout == again.stdout != other.stdout


def test_the_last_line_is_the_winning_command_ready_to_paste(cli):
    command = "sh", "-c", 'printf %s "$0" | wc -c', "{word}"
    run = tune(cli, """-p "word=a,it's; \\"long\\" $HOME" --maximize --budget 16 --seed 0""", *command)
    assert (run.exit_code, run.stderr[:5], run.stderr.count("\n")) == (0, "Read ", 1)
    assert int(subprocess.check_output(["sh", "-c", run.stdout.splitlines()[-1]])) == len("""it's; "long" $HOME""")


def test_the_first_failure_is_shown_once_and_the_run_goes_on(cli):
    script = "if [ {n} = 1 ]; then printf 'too%s\\033]0;title\\007' small >&2; exit 1; fi; echo {n}"
    run = tune(cli, "-p n=1..3 --budget 20 --seed 0", "sh", "-c", script)
    assert run.exit_code == 0
    assert run.stdout.endswith("echo 2'\n")
    assert run.stderr.count("toosmall") == 1
    assert "\x1b" not in run.stdout + run.stderr


def test_a_program_that_always_fails_ends_early_with_status_1(cli, tmp_path):
    run = tune(
        cli,
        "-p n=1..99 --budget 500 --method random --json",
        "sh",
        "-c",
        "echo {n} >> runs; echo no licence | tr a-z A-Z >&2; exit 1",
    )
    assert (run.exit_code, run.stdout) == (1, "")
    assert "NO LICENCE" in run.stderr
    assert len((tmp_path / "runs").read_text().split()) < 100


@pytest.mark.parametrize(
    ("options", "command", "fix"),
    [
        ("", "touch ran", "Add -p"),
        ("-p n=1..3", "", "after --"),
        ("-p n=1..3", "touch {n} {m}", "Add -p m=VALUES"),
        ("-p n=1..3 -p m=1..3", "touch {n}", "Put {m}"),
        ("-p seed=1..3", "touch {seed}", "another name"),
        ("-p n=3..1", "touch {n}", "Swap"),
        ("-p n=0.0..1.0:log", "touch {n}", "above 0"),
        ("-p n=1..3", "./absent {n}", "Install it"),
        ("-p n=1..3", "A=1 touch {n}", "with env"),
        ("-p tool=touch,./absent", "{tool} ran", "Install it"),
        ("-p n=1..3", "'touch {n}'", "Remove the quotes"),
        ("-p n=1..3 --metric (", "touch {n}", "regular expression"),
        ("-p n=1..3 --price 1", "touch {n}", "Add --time"),
        ("-p n=1..3 --time --metric x", "touch {n}", "--price"),
        ("-p n=1..3 --timeout 0", "touch {n}", "more than 0"),
        ("-p n=1..3 --method best", "touch {n}", "auto"),
    ],
)
def test_wrong_usage_is_refused_before_the_first_run(cli, tmp_path, options, command, fix):
    run = tune(cli, options, *shlex.split(command))
    assert (run.exit_code, run.stdout) == (2, "")
    assert fix in run.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["INT", "TERM"])
def test_an_interrupt_gives_the_result_so_far(name, tmp_path):
    script = f"echo >> runs; if [ $(wc -l < runs) -gt 5 ]; then kill -{name} $PPID; sleep 60; fi; echo {{n}}"
    # Python keeps SIGINT ignored if it starts that way, as it does in a background job.
    start = "import signal, noisewise.cli as c; signal.signal(signal.SIGINT, signal.default_int_handler); c.main()"
    command = [sys.executable, "-c", start, "tune", "-p", "n=0.0..1.0", "--json", "--", "sh", "-c", script]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=50)
    assert run.returncode == 130
    assert json.loads(run.stdout)["nfev"] == 5
