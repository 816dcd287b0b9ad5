import os
import pickle
import select
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise.errors import TrialError
from noisewise.programs.command import Command
from noisewise.programs.program import Measurement, Program

quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def test_a_flood_of_output_takes_bounded_memory():
    tracemalloc.start()
    try:
        value = Measurement()(["sh", "-c", "yes 1 | head -c 100000000; head -c 100000000 /dev/zero >&2; echo 7"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value == 7
    assert peak < 10_000_000


@quick
@given(st.text(min_size=1))
def test_a_value_is_one_argument_as_it_stands(value):
    assert Command(("job", "{a}", "{b}")).fill({"a": value, "b": "{a}"}, 0) == ["job", value, "{a}"]


def test_other_braces_stand_and_an_empty_value_leaves_no_argument():
    command = Command(("sh", "{print ${n}}", '{"a": {"b": {n}}}', "{{n}}", "${HOME}", "{}", "{flag}", "", "{seed}"))
    x = {"n": 2, "flag": ""}
    command.check(x)
    assert command.fill(x, 5) == ["sh", "{print $2}", '{"a": {"b": 2}}', "{n}", "${HOME}", "{}", "", "5"]


def test_a_program_survives_pickling_and_is_paired_only_with_a_seed():
    program = pickle.loads(pickle.dumps(Program(Command(("echo", "{seed}")), Measurement(metric=r"\d+"))))
    assert program.paired
    assert program({}, 41) == 41
    assert not Program(Command(("echo", "{{seed}}")), Measurement()).paired


def test_a_metric_falls_back_to_stderr():
    measure = Measurement(metric=r"loss (\d)")
    assert measure(["sh", "-c", "echo loss 1 >&2"]) == 1
    assert measure(["sh", "-c", "echo loss 2; echo loss 1 >&2"]) == 2


def test_a_price_adds_the_printed_number_to_the_time():
    assert 2000.05 <= Measurement(time=True, price=1000)(["sh", "-c", "sleep 0.05; echo 2"]) < 2100


@pytest.mark.parametrize(
    ("script", "message"),
    [("echo 1; echo oops >&2; exit 3", r"(?s)status 3.*stderr: oops"), ("kill -9 $$", "signal 9"), (":", "no number")],
)
def test_a_failure_says_why(script, message):
    with pytest.raises(TrialError, match=message):
        Measurement()(["sh", "-c", script])


@pytest.mark.parametrize("ending", ["wait", "exit 1"])
def test_no_child_outlives_a_timeout_or_the_program(ending, tmp_path):
    os.mkfifo(fifo := tmp_path / "held")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(TrialError, match="timeout" if ending == "wait" else "status 1"):
        Measurement(timeout=1)(["sh", "-c", f'exec 3>"$0"; sleep 60 & printf x >&3; {ending}', str(fifo)])
    assert os.read(reader, 1) == b"x"
    # The pipe reaches its end only when the sleeping child, which holds it open, is gone.
    assert select.select([reader], [], [], 20)[0]
    assert os.read(reader, 1) == b""
    os.close(reader)
