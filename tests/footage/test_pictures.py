"""Pictures as people have them, in files and as the frames of their own bodies."""

import numpy as np
import PIL.Image
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.hardware.footage import fingerprint, pictures_in
from bbd_mpi.parts.frames import as_rgb
from tests.footage.clips import numbered, numbers, play, scene, write_folder

COLOUR = np.random.default_rng(1).integers(0, 256, (60, 80, 3), np.uint8)
GREY = COLOUR[..., 0]


def test_a_folder_gives_its_pictures_in_natural_order_and_passes_over_clutter(tmp_path):
    names = ["f1.png", "F2.JPG", "f03.bmp", "f10.Jpeg", "f10 b.tif", "ô 1.png"]
    for number, name in enumerate(names):
        PIL.Image.fromarray(numbered(number)).resize((100 + 90 * number, 40 + number)).save(
            tmp_path / name
        )
    for clutter in ("Thumbs.db", ".DS_Store", "._f1.png", "desktop.ini"):
        (tmp_path / clutter).write_bytes(b"\0\5\26\7")
    assert numbers(tmp_path) == list(range(6))
    assert numbers(tmp_path, hold=3) == np.repeat(range(6), 3).tolist()


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.sets(st.integers(0, 10**12), min_size=2, max_size=8))
def test_numbers_in_names_sort_by_value(tmp_path_factory, values):
    folder = tmp_path_factory.mktemp("order")
    for value in values:
        (folder / f"take 2 frame {value}.png").touch()
    assert [int(p.stem.split()[-1]) for p in pictures_in(folder)[0]] == sorted(values)


def test_other_files_are_named_as_left_out(tmp_path):
    folder, warnings = write_folder(tmp_path / "shots", [numbered(7)]), []
    (folder / "notes.txt").touch()
    assert numbers(folder, warn=warnings.append) == [7]
    assert len(warnings) == 1 and "notes.txt" in warnings[0]


def test_one_picture_lasts_one_cycle_unless_it_is_held(tmp_path):
    PIL.Image.fromarray(numbered(9)).save(tmp_path / "one.png")
    assert numbers(tmp_path / "one.png") == [9]
    assert numbers(tmp_path / "one.png", hold=4) == [9] * 4


def test_a_stack_gives_each_page(tmp_path):
    first, *rest = (PIL.Image.fromarray(numbered(number)) for number in (4, 5, 6))
    first.save(tmp_path / "stack.tif", save_all=True, append_images=rest)
    assert numbers(tmp_path / "stack.tif") == numbers(tmp_path) == [4, 5, 6]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_exif_rotation_is_applied(mode, suffix, tmp_path):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6  # To be shown a quarter turn clockwise from how it is stored.
    PIL.Image.fromarray(np.rot90(numbered(77))).convert(mode).save(
        tmp_path / f"a.{suffix}", exif=exif
    )
    assert numbers(tmp_path) == [77]


@pytest.mark.parametrize(
    ("name", "stored", "seen"),
    [
        ("grey.png", GREY, GREY[..., None]),
        ("deep.png", GREY.astype(np.uint16) * 257, GREY[..., None]),
        ("deep.tif", (GREY.astype(np.uint16) * 257).astype(">u2"), GREY[..., None]),
        ("float.tif", GREY / np.float32(255), GREY[..., None]),
        ("bits.png", GREY > 99, 255 * (GREY[..., None] > 99)),
        ("opaque.png", np.dstack([COLOUR, np.full_like(GREY, 255)]), COLOUR),
        ("clear.png", np.dstack([COLOUR, 0 * GREY]), 0),
        ("fifth.png", np.dstack([GREY, np.full_like(GREY, 51)]), np.rint(GREY[..., None] / 5)),
    ],
)
def test_a_picture_of_any_depth_gives_rgb_bytes_over_black(name, stored, seen, tmp_path):
    PIL.Image.fromarray(stored).save(tmp_path / name)
    for frame in (play(tmp_path / name)[0], as_rgb(stored)):
        assert frame.dtype == np.uint8
        np.testing.assert_array_equal(frame, np.broadcast_to(seen, (60, 80, 3)))


def test_a_palette_with_a_transparent_colour_and_cmyk_are_converted(tmp_path):
    palette = PIL.Image.fromarray((GREY > 99).astype(np.uint8))
    palette.putpalette([255, 255, 255, 10, 20, 30])
    palette.save(tmp_path / "1.png", transparency=0)
    PIL.Image.fromarray(COLOUR).convert("CMYK").save(tmp_path / "2.tif")
    np.testing.assert_array_equal(play(tmp_path), [(GREY > 99)[..., None] * [10, 20, 30], COLOUR])


@pytest.mark.parametrize("given", [COLOUR / 255, COLOUR.astype(float), COLOUR.tolist()])
def test_floats_to_1_or_to_255_and_lists_give_the_same_bytes(given):
    np.testing.assert_array_equal(as_rgb(given), COLOUR)


def test_an_array_that_is_no_picture_is_refused_with_its_shape():
    with pytest.raises(InputError, match=r"\(3, 60, 80\)"):
        as_rgb(COLOUR.transpose(2, 0, 1))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_truncated_picture_is_refused_by_name_at_the_start(suffix, share, tmp_path):
    folder = write_folder(tmp_path / "shots", [scene(0)] * 12)
    PIL.Image.fromarray(COLOUR).save(cut := folder / f"z.{suffix}")
    cut.write_bytes(cut.read_bytes()[: int(share * cut.stat().st_size)])
    with pytest.raises(InputError, match=rf"z\.{suffix} "):
        play(folder)


def test_a_folder_without_pictures_says_what_it_holds(tmp_path):
    (tmp_path / "street.mp4").touch()
    with pytest.raises(InputError, match=r"holds no pictures, only street\.mp4"):
        play(tmp_path)


def test_the_fingerprint_follows_contents_and_order_but_not_names_or_clutter(tmp_path):
    folder = write_folder(tmp_path / "a", [scene(0), scene(1)])
    before = fingerprint(folder)
    (folder / "Thumbs.db").write_text("new")
    (folder / "shot 2.png").rename(folder / "shot 3.png")
    assert fingerprint(folder) == before
    (folder / "shot 3.png").rename(folder / "shot 0.png")
    assert fingerprint(folder) != before
