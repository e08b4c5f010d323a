"""Reading an anatomy file, and undoing its departures from print."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from tests.engine.networks import SMALL

TEXT = SMALL.read_text(encoding="utf-8")
LINES = TEXT.splitlines()
ANATOMY = read_anatomy(SMALL)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("anatomy") / "mine.toml"

    def write_and_read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_anatomy(path)

    return write_and_read


def test_a_departure_keeps_the_printed_value_and_the_reason():
    departure = ANATOMY.departures["High.gain"]
    assert (departure.printed, departure.used) == (1.0, 1.2)
    assert departure.reason == "High stays nearly silent."
    assert list(ANATOMY.readings) == ["gate"]


@pytest.mark.parametrize(
    ("changes", "as_printed", "gain"),
    [
        ({}, False, 1.2),
        ({}, True, 1.0),
        ({"High.gain": "printed"}, False, 1.0),
        ({"High.gain": 3}, True, 3),
    ],
)
def test_a_change_outranks_print_and_print_outranks_the_value_used(changes, as_printed, gain):
    assert ANATOMY.resolve(changes, as_printed=as_printed)["areas"]["High"]["gain"] == gain


def test_only_a_departure_can_be_set_to_printed():
    with pytest.raises(InputError, match=r"Low.gain does not depart from print.*High.gain"):
        ANATOMY.resolve({"Low.gain": "printed"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(read, encoding):
    assert read(TEXT.replace("\n", "\r\n").encode(encoding)) == ANATOMY


def test_the_names_in_a_condition_need_no_quotes(read):
    assert read(TEXT.replace('"Low.gain"', "Low.gain")) == ANATOMY


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "reads up to 1. Upgrade"),
        ("format_version = 1", "format_version = 0", "mine.toml, format_version: 0 is not allowed"),
        ("format_version = 1", "", "mine.toml: format_version is missing"),
        ("cycle_seconds = 0.1", "cycle_seconds = 0,1", "(at line 3, column 18)"),
        ("[-0.05, -0.1]", "[−0.05, -0.1]", r"The line is 'weight = [\u22120.05, -0.1]'."),
        ("cycle_seconds = 0.1", "cycle_seconds =\xa00.1", "Replace its no-break space with a"),
        ("cycle_seconds = 0.1", 'cycle_seconds = "0.1"', "up to 3600, without the quotes."),
        ("[body.camera]", "[bodies.camera]", 'no parameter "bodies". Did you mean "body"?'),
        (', reason = "High stays nearly silent."', "", "High.gain: reason is missing"),
        ('"Low.gain"', '"Lo.gain"', "conditions.lesion: Lo.gain: no area"),
        ('"Low.gain"', '"In-Low.weight"', "In-Low.weight cannot change during a run"),
        ('"Low.gain"', '"camera.noise"', "camera.noise cannot change during a run"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(TEXT.replace(old, new))


def test_a_file_in_a_legacy_code_page_is_refused_with_the_line(read):
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read("\n# 3 × 3\n".encode("cp1252"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.toml cannot be read: No such file"):
        read_anatomy(tmp_path / "absent.toml")


@pytest.mark.parametrize("value", ["[" * 5000, "9" * 5000], ids=["deep", "long"])
def test_a_value_beyond_the_toml_parser_is_refused(read, value):
    with pytest.raises(InputError, match="is not valid TOML"):
        read(f"cycle_seconds = {value}")


@given(
    st.integers(0, len(LINES) - 1),
    st.sampled_from(LINES).map(str.encode) | st.binary(max_size=8),
)
@settings(derandomize=True, deadline=None, database=None, max_examples=300)
def test_a_file_with_any_line_replaced_gives_a_model_or_an_input_error(read, index, line):
    lines = [line if number == index else old.encode() for number, old in enumerate(LINES)]
    try:
        parameters = read(b"\n".join(lines)).parameters
        assert build_model(parameters, 1, parameters["conditions"]).units > 0
    except InputError as error:
        assert str(error).endswith((".", "?"))
