import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.sweeps.syntax import as_toml, parse_seeds, parse_varied

VALUES = st.recursive(
    st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


def test_seeds_are_numbers_and_ranges_and_none_counts_twice():
    assert parse_seeds("7, 1-3,2,0") == [7, 1, 2, 3, 0]


@pytest.mark.parametrize(
    "text",
    ["", "3-1", "-1", "1,,2", "1.5", "1-", "a", "²", "1-99999999999", str(2**63), "9" * 5000],
)
def test_bad_seeds_are_refused(text):
    with pytest.raises(InputError, match="--seeds"):
        parse_seeds(text)


def test_values_split_only_at_the_outermost_commas():
    varied = parse_varied(["a.weight=[0.1, 0.2],printed, 3", 'b={x=1,y="],"},red-square'])
    assert varied == {
        "a.weight": [[0.1, 0.2], "printed", 3],
        "b": [{"x": 1, "y": "],"}, "red-square"],
    }


@pytest.mark.parametrize("given", [["a"], ["a="], ["=1"], ["a=1,,2"], ["a=1,1.0"], ["a=1", "a=2"]])
def test_empty_and_repeated_values_are_refused(given):
    with pytest.raises(InputError, match="--vary"):
        parse_varied(given)


@settings(derandomize=True, deadline=None)
@given(VALUES, VALUES)
def test_written_values_are_read_back_unchanged(first, second):
    values = [first] if first == second else [first, second]
    assert parse_varied([f"x={','.join(map(as_toml, values))}"]) == {"x": values}


@settings(derandomize=True, deadline=None)
@given(st.text("0123456789-,=[]{}\"' a\\"))
def test_any_text_gives_values_or_a_refusal(text):
    with contextlib.suppress(InputError):
        assert min(parse_seeds(text)) >= 0
    with contextlib.suppress(InputError):
        assert parse_varied([f"x={text}"])["x"]


@pytest.mark.parametrize(
    ("parse", "given", "words"),
    [
        (parse_seeds, ",".join(["1-10000"] * 15_000), "is too many"),
        (parse_varied, ["a=" + ",".join(map(str, range(30_000)))], "30,000 subjects"),
        (parse_varied, [f"a{n}=1,2" for n in range(20_000)], "a13: that makes 16,384 subjects"),
        (parse_varied, ['a="' + '\\"' * 60_000 + ","], "Give NAME=A,B"),
        (parse_varied, ["a=[1,{b=2}],3,[1.0,{b=2}]"], "is given twice"),
    ],
    ids=["overlapping ranges", "values", "product", "open string", "nested twice"],
)
def test_too_much_is_refused_in_a_short_message(parse, given, words):
    with pytest.raises(InputError, match=words) as refusal:
        parse(given)
    assert len(str(refusal.value)) < 200
