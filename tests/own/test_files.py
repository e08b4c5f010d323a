"""Device files as people save them, and as they get them wrong."""

import codecs
import unicodedata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bbd_mpi as bbd
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.scaffold import files_for
from tests.own.editing import edit

SAVED = {
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "unquoted": lambda text: text.replace('areas."Portée"', "areas.Portée").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_gives_the_same_run_however_it_was_saved(tmp_path, form):
    digests = []
    for folder, save in ((tmp_path / "clean", str.encode), (tmp_path / "Zoë's é", SAVED[form])):
        folder.mkdir()
        for name, text in files_for(None).items():
            text = text.replace("areas.Range", 'areas."Range"').replace('"Range"', '"Portée"')
            (folder / name).write_bytes(save(text))
        digests.append(bbd.run(folder, folder / "run", cycles=120).summary["state_digest"])
    assert digests[0] == digests[1]


MISTAKES = [
    ("gain = 1.0", "gain = nan", ["Turn.gain: nan is not allowed", "above 0"]),
    ("gain = 1.0", "gain = inf", ["Turn.gain: inf is not allowed"]),
    ("gain = 1.0", "gian = 1.0", ['Turn: there is no parameter "gian"', 'mean "gain"']),
    ("size = [4, 2]", "sise = [4, 2]", ['Range: there is no parameter "sise"', 'mean "size"']),
    ("persistence = 0.3", "persistence = 3", ["Turn.persistence: 3", "from 0 up to 1"]),
    ('kind = "input"', 'kind = "inptu"', ['Range.kind: "inptu"', 'mean "input"']),
    ('"anywhere"', '"anywere"', ['Bump-Pain.arbor.shape: "anywere"', 'mean "anywhere"']),
    ('"Pain"\nkind = "rate"', '"Pain"\nkind = "rates"', ["Bump-Pain.kind", 'mean "rate"']),
    ('value_area = "Pain"', 'value_area = "pain"', ["Range-Turn.rule.value_area", 'mean "Pain"']),
    ("speed = 0.2", "speed = -inf", ["wheels.speed: -inf is not allowed"]),
    ("speed = 0.2", "speed = -1", ["wheels.speed: -1 is not allowed", "above 0"]),
    ("speed = 0.2", "speed = 2024-01-01", ["wheels.speed", "2024-01-01"]),
    ("[body.wheels]", "[body.wheel]", ["[body.wheels] is missing", "Is [body.wheel] meant"]),
    ("[body.wheels]", "[bodies.wheels]", ['no parameter "bodies"', 'mean "body"']),
    ("train = 2000", "train = -5", ["device.train: -5 is not allowed"]),
    (
        '"device.py"',
        '"devcie.py"',
        ['device.code: its folder has no file "devcie.py"', "device.py"],
    ),
    ('"device.py"', '"../device.py"', ["device.code"]),
    ("cycle_seconds = 0.1", "cycle_seconds = 1e-12", ["cycle_seconds: 1e-12", "from 0.001"]),
    ("size = [4, 2]", "size = [100000, 100000]", ["Range.size", "the limit is 134,217,728"]),
    ("size = [4, 2]", "size = [4, 2]\nmaps.a = []", ["Range.maps"]),
    ("size = [4, 2]", f"size = [4, 2]\nmaps.a = {[str(n) for n in range(999)]}", ["limit is 256"]),
    ("speed = 0.2", "speed = " + "[" * 40 + "]" * 40, ["levels of nesting; the limit is 16"]),
    ("speed = 0.2", "speed = " + "[" * 9000, ["not valid TOML"]),
    ("speed = 0.2", "speed = 0,2", ["not valid TOML", "speed = 0,2"]),
    ("speed = 0.2", "# " + "x" * 2**20, ["larger than the limit"]),
]


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_names_the_file_the_entry_and_the_remedy(device, tmp_path, old, new, words):
    edit(device / "device.toml", old, new)
    with pytest.raises(bbd.InputError) as refusal:
        bbd.run(device, tmp_path / "run")
    for expected in (str(device / "device.toml"), *words):
        assert expected in str(refusal.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("class Senses:", "class Senses", r"device.py, line \d+: expected ':'"),
        ("import math", "import maths", r"device.py, line 7: ModuleNotFoundError"),
        ("DEVICE =", "device =", "must define DEVICE"),
        ('brain["Turn"]', 'brain["Trun"]', 'an area "Trun".*mean "Turn"'),
        ('self.brain["Bump"] =', 'self.brain["Turn"] =', "Turn is not an input area"),
        ("nearer & (max(left, right) > TOUCH)", "[0, math.nan]", "Bump: an activity of nan"),
        ("nearer & (max(left, right) > TOUCH)", "[0, 0, 0]", r"Bump takes .* shape \(1, 2\)"),
        ("return bbd.Command(", "return (", "Motor.act must return a Command"),
        ("    score=score,", '    watched=("Pain",),', 'reads "Turn". Add it to the `watched`'),
    ],
)
def test_a_mistake_in_the_code_is_met_before_anything_is_written(
    device, tmp_path, old, new, message
):
    edit(device / "device.py", old, new)
    with pytest.raises(bbd.InputError, match=message):
        bbd.run(device, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_bad_change_is_not_blamed_on_the_file(device, tmp_path):
    with pytest.raises(bbd.InputError, match=r"^wheels.speed: -1 is not allowed"):
        bbd.run(device, tmp_path / "run", changes={"wheels.speed": -1})


def test_two_devices_each_import_their_own_neighbour(tmp_path):
    for length in (7, 1234):
        folder = tmp_path / str(length)
        folder.mkdir()
        for name, text in (files_for(None) | {"mine.py": f"UNIT = '{length}'"}).items():
            (folder / name).write_text(text, encoding="utf-8")
        edit(folder / "device.py", "score=score,", "stage_unit=__import__('mine').UNIT,")
        assert bbd.load_device(folder).stage_unit == str(length)


LINES = files_for(None)["device.toml"].split("\n")
VALUES = st.sampled_from(
    f'nan -1 0 1e308 true "" "é" "Pain" [] [1] [[1,2]] [nan,1] {{}} {{a=1}} {{printed=1}} '
    f"1979-05-27 07:32:00 {'9' * 30}".split()
)


@settings(
    derandomize=True, max_examples=300, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(st.sampled_from([n for n, line in enumerate(LINES) if " = " in line]), VALUES)
def test_any_value_anywhere_builds_or_is_refused_in_words(tmp_path, number, value):
    lines = list(LINES)
    lines[number] = f"{lines[number].partition(' = ')[0]} = {value}"
    (tmp_path / "device.toml").write_text("\n".join(lines), encoding="utf-8")
    try:
        model = build_model(read_anatomy(tmp_path / "device.toml").parameters)
    except bbd.InputError as refusal:
        assert "$" not in str(refusal) and "\n" not in str(refusal)
    else:
        assert list(model.areas) == ["Range", "Bump", "Turn", "Pain"]
