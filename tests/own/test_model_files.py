"""Which files a MuJoCo model needs. Finding them takes no MuJoCo."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbd_mpi as bbd
from bbd_mpi.parts.mjcf import model_files


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())


def test_includes_and_assets_are_found_where_mujoco_looks(tmp_path):
    files = {
        "bot/scene.xml": '\ufeff<?xml version="1.0"?><!-- a -- b <mesh file="no.stl"/> -->'
        '<mujoco><include file="parts/arm.xml"/><asset><texture fileup="sky.png"/>'
        '<model file="../hand/hand.xml"/></asset></mujoco>',
        "bot/parts/arm.xml": '<mujoco><compiler assetdir="art" meshdir="meshes"/>'
        '<include file="beside.xml"/><asset><mesh file="sub\\link.stl"/></asset></mujoco>',
        "bot/parts/beside.xml": '<mujoco><include file="scene.xml"/></mujoco>',
        "bot/art/sky.png": "",
        "bot/meshes/sub/link.stl": "",
        "hand/hand.xml": '<mujoco><compiler strippath="true"/><mesh file="/x/palm.obj"/></mujoco>',
        "hand/palm.obj": "",
    }
    write(tmp_path, files | {"bot/unused.stl": ""})
    assert sorted(model_files(tmp_path, "./bot/scene.xml")) == sorted(files)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<m><mesh file="../far.stl"/></m>', "outside the device's folder"),
        ('<m><mesh file="/far.stl"/></m>', "outside the device's folder"),
        ('<m><include file="robots.xml"/></m>', 'Did you mean "robot.xml"'),
        ("<!--\n\n--><m>\n<a></m>", "not valid XML: mismatched tag: line 4"),
        ("<m/>".encode("utf-16"), "Save it as UTF-8"),
    ],
)
def test_a_file_that_cannot_be_kept_is_named(tmp_path, text, message):
    write(tmp_path, {"robot.xml": text})
    with pytest.raises(bbd.InputError, match=message):
        model_files(tmp_path, "robot.xml")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from(["..", "/", "a", "m.xml", ".", "\\", "*", "[", "x" * 300]), max_size=5)
)
def test_any_name_gives_files_inside_the_folder_or_one_message(tmp_path_factory, parts):
    outer = tmp_path_factory.mktemp("model")
    include = f'<m><include file="{"".join(parts)}"/></m>'
    write(outer, {"m.xml": "<m/>", "in/a/m.xml": "<m/>", "in/m.xml": include})
    try:
        found = model_files(outer / "in", "m.xml")
    except bbd.InputError:
        return
    assert set(found) <= {"m.xml", "a/m.xml"}
