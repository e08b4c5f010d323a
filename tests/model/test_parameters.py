"""Values typed on the command line, and changes by dotted name."""

import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.parameters import SECTIONS, changed, parse_value
from tests.engine.networks import SMALL

PARAMETERS = read_anatomy(SMALL).parameters


def leaves(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def by_name(parameters):
    return dict(leaf for section in SECTIONS for leaf in leaves(parameters[section]))


NAMES = list(by_name(PARAMETERS))
TABLES = sorted({name.rpartition(".")[0] for name in NAMES})
numbers = st.integers(-(10**30), 10**30) | st.floats(allow_nan=False)
values = st.recursive(
    numbers | st.floats() | st.booleans() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2", 2),
        (" 1e-3 ", 0.001),
        (".5", 0.5),
        ("-.5, 2.", [-0.5, 2.0]),
        ("true", True),
        ("False", False),
        ("0.2,0.3", [0.2, 0.3]),
        ("[0.2, 0.3]", [0.2, 0.3]),
        ("VD", "VD"),
        ('"2"', "2"),
        ("red,green", "red,green"),
        ("{shape = 'pick', count = 2}", {"shape": "pick", "count": 2}),
        ("2026-01-02", "2026-01-02"),
        ("1\nother = 2", "1\nother = 2"),
        ("", ""),
        pytest.param("[" * 5000, "[" * 5000, id="deep"),
    ],
)
def test_typed_values_are_read_as_meant(text, value):
    assert repr(parse_value(text)) == repr(value)


@given(numbers | st.lists(numbers, min_size=2, max_size=4))
@seeded
def test_numbers_survive_being_typed(value):
    assert parse_value(str(value)) == parse_value(str(value).strip("[]")) == value


@given(st.text() | st.text("0123456789.,-:e[]{}='\" "))
@seeded
def test_any_text_gives_a_value_that_a_summary_can_store(text):
    assert json.dumps(parse_value(text))


@given(st.sampled_from(NAMES), st.text(max_size=3))
@seeded
def test_a_change_sets_one_value_and_leaves_the_original_alone(name, value):
    before = copy.deepcopy(PARAMETERS)
    assert by_name(changed(PARAMETERS, {name: value})) == by_name(before) | {name: value}
    assert before == PARAMETERS


def test_a_change_inside_a_table_just_given_leaves_the_callers_table_alone():
    arbor = {"shape": "pick", "count": 1}
    result = changed(PARAMETERS, {"Low-High.arbor": arbor, "Low-High.arbor.count": 3})
    assert (arbor["count"], by_name(result)["Low-High.arbor.count"]) == (1, 3)


def test_one_number_for_a_weight_sets_both_ends_of_its_range():
    assert by_name(changed(PARAMETERS, {"In-Low.weight": 3}))["In-Low.weight"] == [3, 3]


@given(st.sampled_from(NAMES + TABLES) | st.text("Low.gain", max_size=9), values)
@settings(seeded, max_examples=500)
def test_any_change_gives_a_model_or_an_input_error(name, value):
    try:
        assert build_model(changed(PARAMETERS, {name: value})).units > 0
    except InputError as error:
        assert str(error).endswith((".", "?"))
