import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewise as nw
from noisewise.cli.parameters import parse_setting, parse_space

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1..19", nw.Integer(1, 19)),
        ("-5..-1", nw.Integer(-5, -1)),
        ("1..64:log", nw.Integer(1, 64, log=True)),
        ("0..1.0", nw.Real(0, 1)),
        ("1e-4..1:log", nw.Real(1e-4, 1, log=True)),
        ("fast, safe", nw.Choice(["fast", "safe"])),
        ("1,2,4", nw.Choice([1, 2, 4])),
        ("007,1.10", nw.Choice(["007", "1.10"])),
        ("1,inf", nw.Choice(["1", "inf"])),
        ("../a,../b", nw.Choice(["../a", "../b"])),
        (",--level=9", nw.Choice(["", "--level=9"])),
        ("20..90:5", nw.Integer(20, 90, step=5)),
        ("0..1:0.25", nw.Real(0, 1, step=0.25)),
        ("16,32,64:ordered", nw.Ordered([16, 32, 64])),
    ],
)
def test_each_form_gives_its_input(text, expected):
    assert parse_space([f"a={text}"]) == {"a": expected}


@pytest.mark.parametrize(
    "spec", ["a", "=1..2", "a=", "a=1..", "a=1...5", "a=1..2..3", "a=1..2:lin", "a=1-9", "a=1:9", "a=x,x", "a=0,5..1,5"]
)
def test_a_bad_parameter_is_refused_by_name(spec):
    with pytest.raises(nw.UsageError) as refusal:
        parse_space([spec])
    assert f"-p {spec}" in str(refusal.value)


@quick
@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=2).map(sorted))
def test_real_bounds_are_read_exactly(ends):
    assert parse_space([f"a={ends[0]}..{ends[1]}"]) == {"a": nw.Real(*ends)}


@quick
@given(st.text("019.,-:elogn/= "))
def test_any_text_is_read_or_refused_and_choices_print_as_typed(text):
    with contextlib.suppress(nw.UsageError):
        parsed = parse_space([f"a={text}"])["a"]
        if isinstance(parsed, nw.Choice):
            assert [str(option) for option in parsed.options] == [word.strip() for word in text.split(",")]


def test_a_condition_may_list_options_and_name_several_inputs_in_any_order():
    space = parse_space(["m=0.0..0.9 if solver=sgd,rms and n=2", "solver=sgd,rms,adam", "n=1,2"])
    assert space["m"] == nw.Real(0, 0.9, when={"solver": ["sgd", "rms"], "n": [2]})
    assert parse_setting(["solver=adam", "n=2"], space) == {"solver": "adam", "n": 2}


@quick
@given(
    st.lists(st.sampled_from(["0..9", "x,y", ":", "2", ".5", "log", "ordered", " if ", "a", "b", "=", " and ", "x"]))
)
def test_any_step_or_condition_is_read_or_refused(words):
    with contextlib.suppress(nw.UsageError):
        assert list(parse_space(["b=x,y", "a=" + "".join(words)])) == ["b", "a"]


def test_a_setting_takes_the_types_of_its_inputs():
    setting = parse_setting(["n=3.0", "r=1", "c=4"], parse_space(["n=1..9", "r=0.0..1.0", "c=2,4"]))
    assert repr(setting) == "{'n': 3, 'r': 1.0, 'c': 4}"


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        (["n=1"], "Add --x0 c=VALUE"),
        (["n=1", "c=a", "z=1"], "z, which is not an input"),
        (["n=1", "n=2"], "twice"),
        (["n=1.5", "c=a"], "an integer from 1 to 9"),
        (["n=nan", "c=a"], "an integer from 1 to 9"),
        (["n=1", "c=z"], "one of 'a', 'b'"),
    ],
)
def test_a_bad_setting_is_refused_with_the_fix(specs, message):
    with pytest.raises(nw.UsageError, match=message):
        parse_setting(specs, parse_space(["n=1..9", "c=a,b"]))


@pytest.mark.parametrize(
    "options",
    [
        ["water", "1,4-dioxane", "N,N-dimethylformamide", "2-methyl-1,3-propanediol"],
        ["1-butanol", "2-butanol"],
        ["1", "2", "3-fast"],
        ["(R,R)-Jacobsen", "Pd(dppf)Cl2"],
    ],
)
def test_a_comma_inside_a_name_parts_no_options(options):
    assert list(parse_space([f"what={','.join(options)}"])["what"].options) == options


def test_quotes_keep_any_comma_in_an_option():
    assert parse_space(['flags="-Wl,-O1",-O2'])["flags"].options == ("-Wl,-O1", "-O2")
