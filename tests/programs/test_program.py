import os
import pickle
import select
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise.errors import TrialError
from noisewise.programs.command import Command
from noisewise.programs.output import NumberScanner, compile_metric
from noisewise.programs.program import Measurement, Program

quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def scan(text, metric=None, piece=1 << 16):
    scanner, raw = NumberScanner(metric and compile_metric(metric)), text.encode()
    for start in range(0, len(raw), piece):
        scanner.feed(raw[start : start + piece])
    return scanner.number()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("step 3 took 12.5ms\r\n", 12.5),
        ("loss=-1.5E-3 on x86 v1.2", -0.0015),
        ("\x1b[32m7\x1b[0m", 7),
        ("done...5", 5),
        ("score −.5.", -0.5),
        ("10,0.53", 0.53),
        ("4 lines of information", 4),
        ("nothing here", None),
    ],
)
def test_the_last_number_is_read(text, expected):
    assert scan(text) == expected


@pytest.mark.parametrize("text", ["epoch 3 loss nan", "1 -Inf", "1e999", "1,234,567 bytes", "0,53"])
def test_a_doubtful_last_number_fails_the_run(text):
    with pytest.raises(TrialError):
        scan(text)


@pytest.mark.parametrize(
    ("metric", "expected"), [(r"^loss (\S+)$", 2), (r"size (\S+)", 1234.5), (r"\d+(?= s)", 9), (r"x(\d)|(\d) s", 9)]
)
def test_a_metric_takes_its_last_match(metric, expected):
    assert scan("loss 1\r\nloss 2\r\nsize 1,234.5\nin 9 s", metric) == expected


@quick
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 9))
def test_any_float_is_read_exactly_however_it_arrives(value, piece):
    assert scan(f"run 1: {value} units\n", piece=piece) == value


@pytest.mark.parametrize("metric", [None, r"loss (\S+)"])
@pytest.mark.parametrize("filler", ["ab\n", "ab "])
def test_a_number_across_a_block_boundary_survives_later_output(metric, filler):
    for before in range((1 << 20) // 3 - 5, (1 << 20) // 3 + 1, 2):
        assert scan(filler * before + "loss 12345.678 " + filler * 400_000, metric) == 12345.678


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
