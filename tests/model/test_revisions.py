"""An anatomy file keeps its earlier revisions as differences."""

import pytest

import bbd_mpi as bbd
from bbd_mpi.model.anatomy import read_anatomy

LATEST = """
format_version = 1
revision = 3
cycle_seconds = 0.1
areas.In = { kind = "input", size = [1, 1] }
areas.Out = { kind = "rate", size = [1, 3], fire_threshold = 0, persistence = 0, gain = 3 }
body.eye = { gain = 1, blur = 2 }
"""
EARLIER = """
[revisions.2]
without = ["body.eye.blur"]
had = { "areas.Out.size" = [1, 2] }

[revisions.1]
without = ["body.eye"]
had = { "areas.Out.gain" = 1, "body.ear" = { gain = 5 } }
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "anatomy.toml").write_text(text)
        return tmp_path / "anatomy.toml"

    return written


def test_each_revision_is_made_from_the_next(write):
    anatomy = read_anatomy(write(LATEST + EARLIER))
    trees = [anatomy.at(revision).parameters for revision in (1, 2, 3)]
    areas = [tree["areas"]["Out"] for tree in trees]
    assert [(area["size"][1], area["gain"]) for area in areas] == [(2, 1), (2, 3), (3, 3)]
    assert [tree["body"] for tree in trees[:2]] == [{"ear": {"gain": 5}}, {"eye": {"gain": 1}}]
    assert anatomy.parameters == read_anatomy(write(LATEST)).parameters


def test_a_simulation_takes_the_latest_unless_asked(write):
    path = write(LATEST + EARLIER)
    assert [bbd.Simulation(path, revision=r)["Out"].size for r in (None, 1, 3)] == [3, 2, 3]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[revisions.2]", "[revisions.4]", "cannot come before revision 3"),
        ("revision = 3\n", "", "cannot come before revision 1"),
        ('"body.eye.blur"', '"body.eye.blurr"', 'Did you mean "blur"'),
        ('"areas.Out.size"', '"Out.size"', 'has no table "Out"'),
        ('["body.eye"]', '["body"]', "Give a full path"),
        ("without", "withuot", "withuot"),
    ],
)
def test_a_faulty_revision_is_named(old, new, words, write):
    with pytest.raises(bbd.InputError, match=words):
        bbd.Simulation(write((LATEST + EARLIER).replace(old, new)), revision=1)


@pytest.mark.parametrize("revision", [0, 1, 4, 1.5, "2", True])
def test_a_revision_that_the_file_lacks_is_refused(revision, write):
    with pytest.raises(bbd.InputError, match="revision"):
        bbd.Simulation(write(LATEST), revision=revision)


def test_a_departure_that_was_dropped_may_still_be_undone(write):
    anatomy = read_anatomy(write('dropped = ["eye.blur"]' + LATEST + EARLIER))
    for revision in (3, 2):  # The second has no such parameter.
        kept = anatomy.at(revision)
        assert kept.resolve({"eye.blur": "printed"}) == kept.parameters
    assert anatomy.resolve({"eye.blur": 5})["body"]["eye"]["blur"] == 5
    assert anatomy.parameters == read_anatomy(write(LATEST)).parameters
    with pytest.raises(bbd.InputError, match="does not depart from print"):
        anatomy.resolve({"eye.gain": "printed"})
