"""Input past a limit is refused before it is parsed, expanded or printed."""

import contextlib
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbd_mpi as bbd
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.limits import line_of_deep_key
from bbd_mpi.model.parameters import parse_value
from tests.engine.networks import SMALL

TEXT = SMALL.read_text(encoding="utf-8") + "\n[body.x]\n"
LINE = TEXT.count("\n") + 1
DEEP = "a." * 100_000 + "a"
NESTING = "too many levels of nesting; the limit is 16"
PAST_A_LIMIT = {
    "dotted key": (f"{DEEP} = 1", f"line {LINE}: there are {NESTING}"),
    "without a value": (DEEP, NESTING),
    "table": (f"[{DEEP}]", NESTING),
    "array of tables": (f"[[{DEEP}]]", NESTING),
    "inline": (f"b = {{{DEEP} = 1}}", NESTING),
    "quoted and spaced": ("\"=\" . '#'\t." * 50_000 + "a = 1", NESTING),
    "accented": ("é." * 100_000 + "é = 1", NESTING),
    "after a string": (f'b = """\n\'#\\"""""\n{DEEP} = 1', NESTING),
    "keys within keys": ("b = " + "{a.a.a.a.a.a.a.a.a.a = " * 150 + "1" + "}" * 150, NESTING),
    "reading": ("[readings.r]\nreason=''\nused=1\nprinted=" + "[" * 99 + "]" * 99, NESTING),
    "hexadecimal": ("b = 0x" + "f" * 100_000, "a number has more than 300 digits"),
    "long key": (f"[body.x.{'k' * 100_000}]", "is longer than 256 characters"),
    "accents": ("# a" + "\u0301\u0323" * 200_000, "a letter has more than 200 accents"),
    "spaces": (" " * 500_000 + "?", "is not valid TOML"),
    "open string": ('b = "' + '.\\"' * 200_000, "is not valid TOML"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_in_a_short_message(tmp_path, case):
    text, words = PAST_A_LIMIT[case]
    (tmp_path / "mine.toml").write_text(TEXT + text, encoding="utf-8")
    with pytest.raises(bbd.InputError, match=rf"mine\.toml.*{words}") as refusal:
        read_anatomy(tmp_path / "mine.toml")
    assert len(str(refusal.value)) < 600


def test_the_deepest_key_that_is_allowed_and_dots_in_text_are_read(tmp_path):
    dots = "a." * 99
    lines = [f"{'a.' * 15}a = 1 # {dots}", f"b = ['{dots}', \"{dots}\", '''\n{dots}''']"]
    (tmp_path / "mine.toml").write_text(TEXT + "\n".join(lines), encoding="utf-8")
    assert read_anatomy(tmp_path / "mine.toml").parameters["body"]["x"]["b"] == [dots] * 3
    (tmp_path / "mine.toml").write_text(f"{TEXT}a.{lines[0]}", encoding="utf-8")
    with pytest.raises(bbd.InputError, match=NESTING):
        read_anatomy(tmp_path / "mine.toml")


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    st.sampled_from(['"', "'", '"""', "'''"]),
    st.lists(st.sampled_from(['"', "'", "\\", "#", "\n", " ", "a." * 30 + "a"]), max_size=6),
)
def test_keys_are_told_from_strings_as_the_toml_parser_tells_them(quote, pieces):
    valid = f"x = {quote}{''.join(pieces)}{quote}\n"
    with contextlib.suppress(tomllib.TOMLDecodeError):
        tomllib.loads(valid)
        assert line_of_deep_key(valid) is None
        assert line_of_deep_key(valid + "b." * 30 + "b = 1") == valid.count("\n") + 1


@pytest.mark.parametrize(
    "text",
    [f"{{{DEEP}=1}}", f"1\n{DEEP}=1", "[" * 99 + "]" * 99, "0x" + "f" * 5000, "9" * 400],
    ids=["inline", "second line", "lists", "hexadecimal", "decimal"],
)
def test_a_typed_value_past_a_limit_is_refused(text):
    with pytest.raises(bbd.InputError, match=r"^the value .{,50}: "):
        parse_value(text)


def test_typed_text_may_have_any_number_of_dots():
    assert parse_value(DEEP) == DEEP


def test_changes_cannot_add_up_to_more_nesting_than_a_file_may_have():
    changes = {"camera" + ".a" * depth: {} for depth in range(1, 40)}
    with pytest.raises(bbd.InputError, match=NESTING):
        read_anatomy(SMALL).resolve(changes)


def test_a_programs_values_have_the_same_limits():
    endless = []
    endless.append(endless)
    for value, words in ((endless, NESTING), (10**5000, "more than 300 digits")):
        with pytest.raises(bbd.InputError, match=words):
            bbd.Simulation(SMALL, changes={"Low.gain": value})
    with pytest.raises(bbd.InputError, match="seed: a number has more than 300 digits"):
        bbd.Simulation(SMALL, seed=10**5000)


def test_a_parameter_set_twice_in_a_condition_is_named(tmp_path):
    (tmp_path / "mine.toml").write_text(f'{TEXT}[conditions.c]\n"Low.gain" = 1\nLow.gain = 2')
    with pytest.warns(UserWarning, match=r"Low\.gain is set twice"):
        anatomy = read_anatomy(tmp_path / "mine.toml")
    assert anatomy.parameters["conditions"]["c"] == {"Low.gain": 2}


def test_bytes_that_are_not_text_are_refused():
    with pytest.raises(bbd.InputError, match="Give valid text"):
        build_model(read_anatomy(SMALL).resolve({"Low.kind": parse_value("\udcff")}))
