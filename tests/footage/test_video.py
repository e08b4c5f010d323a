"""Which frame of a video each cycle sees, and videos that are not whole."""

import math
import os
from contextlib import closing
from fractions import Fraction

import numpy as np
import PIL.Image
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.hardware.footage import Footage, FootagePosition
from bbd_mpi.hardware.video import Video, missing_bytes, timed
from bbd_mpi.parts.body import Command
from tests.footage import clips
from tests.footage.clips import SHAPE, encode, ffmpeg, numbered, numbers, play, write_video


def due(count, rate):
    """Return the newest frame that is due at each tenth of a second, by exact arithmetic."""
    rate = Fraction(rate)
    return [math.floor(cycle * rate / 10) for cycle in range(math.ceil(10 * count / rate))]


@pytest.mark.parametrize("rate", [1, 4, 10, 15, 25, 60])
def test_each_cycle_sees_the_newest_frame_that_is_due(rate, tmp_path):
    video = write_video(tmp_path / "v.avi", list(map(numbered, range(60))), rate)
    assert numbers(video) == due(60, rate)


@pytest.mark.parametrize("rate", ["10", "30000/1001"])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "ts"])
def test_rounded_late_and_missing_timestamps_give_the_same_frames(suffix, rate, tmp_path):
    # Matroska rounds to milliseconds, and in AVI the last frames of H.264 have no timestamp.
    video = encode(tmp_path / f"v.{suffix}", 90, rate, "-c:v", "libx264")
    assert numbers(video) == due(90, rate)


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_a_variable_rate_follows_the_timestamps(suffix, tmp_path):
    times = "settb=1/1000,setpts='if(lt(N,10),20*N,1700+300*(N-10))'"
    options = ("-vf", times, "-vsync", "passthrough", "-enc_time_base", "1/1000", "-bf", 0)
    seen = numbers(encode(tmp_path / f"v.{suffix}", 14, 10, *options), warn=print)
    assert seen[:27] == [0, 5, *[9] * 15, *[10] * 3, *[11] * 3, *[12] * 3, 13]


@pytest.mark.parametrize("name", ["v.h264", "v.mjpeg"])
def test_a_stream_without_timestamps_plays_at_the_rate_that_it_is_said_to_have(name, tmp_path):
    warnings = []
    assert numbers(encode(tmp_path / name, 50, 25, "-strict", -1), warn=warnings.append) == due(
        50, 25
    )
    assert len(warnings) == 1 and "no timestamps" in warnings[0] and "25 frames" in warnings[0]


def test_two_recordings_that_were_joined_play_one_after_the_other(tmp_path):
    part = encode(tmp_path / "part.ts", 40, 10, "-c:v", "libx264").read_bytes()
    (tmp_path / "both.ts").write_bytes(part + part)
    assert numbers(tmp_path / "both.ts") == [*range(40), *range(40)]


def test_an_animated_gif_keeps_its_time(tmp_path):
    first, *rest = (PIL.Image.fromarray(numbered(number)) for number in (1, 2, 3))
    first.save(tmp_path / "v.gif", save_all=True, append_images=rest, duration=200)
    assert numbers(tmp_path / "v.gif") == [1, 1, 2, 2, 3, 3]


def test_hold_shows_each_frame_of_a_video_whatever_its_rate(tmp_path):
    video = write_video(tmp_path / "v.avi", list(map(numbered, range(3))), rate=50)
    assert numbers(video, hold=2) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(("name", "cycles"), [("tree.avi", 296), ("box.mp4", 152)])
def test_a_real_clip_lasts_as_long_as_its_header_says(name, cycles, tmp_path):
    # The first has 68 frames in 29.6 s, and the second's 15.2 s are stamped out of order.
    assert len(play(clips.real_clip(name, tmp_path))) == cycles


def test_a_clip_stamped_out_of_order_plays_evenly(tmp_path):
    ends = [
        end for end, _ in Video(clips.real_clip("box.mp4", tmp_path), SHAPE, print).timed_frames()
    ]
    assert np.allclose(np.diff(ends[1:]), 1 / 29.97, atol=0.002)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e20, 1e6) | st.just(math.nan), max_size=60), st.floats(1e-3, 10))
def test_any_timestamps_give_times_that_start_at_0_and_do_not_go_back(stamps, period):
    pairs = list(timed(zip(stamps, range(60), strict=False), period))
    times = [seconds for seconds, _ in pairs]
    assert [number for _, number in pairs] == list(range(len(stamps)))
    assert times[:1] in ([], [0]) and all(np.diff(times) > -0.002)


@pytest.mark.parametrize("played", [1, 7, 29])
@pytest.mark.parametrize("rate", [3, 25])
def test_footage_that_is_set_to_a_position_goes_on_with_the_same_frames(rate, played, tmp_path):
    video = write_video(tmp_path / "v.avi", list(map(numbered, range(75))), rate)
    expected = due(75, rate)
    with closing(Footage(video, None, 0.1, SHAPE, print)) as footage:
        footage.state = FootagePosition(played, expected[played - 1])
        assert clips.number_of(footage.step(Command()).frame) == expected[played]


def test_a_phone_s_sideways_video_is_turned_as_a_player_turns_it(tmp_path):
    picture = np.zeros((120, 160, 3), np.uint8)
    picture[:60, :80] = 255
    plain = write_video(tmp_path / "plain.mp4", [picture] * 3, codec="mp4v")
    # The track's matrix, in 16.16 fixed point: a quarter turn clockwise in place of none.
    none, quarter = (
        np.array([*cells, 0], ">i4").tobytes() + bytes(8) + b"\x40"
        for cells in ((1 << 16, 0, 0, 0, 1 << 16), (0, 1 << 16, 0, -1 << 16, 0))
    )
    before, _, after = plain.read_bytes().rpartition(none)
    (tmp_path / "phone.mp4").write_bytes(before + quarter + after)
    corners = play(tmp_path / "phone.mp4")[0][[15, 15, 45, 45], [20, 60, 20, 60], 0]
    assert (corners > 128).tolist() == [False, True, False, False]


@pytest.mark.parametrize("name", ["rue de l'été 50%d: 1.AVI", os.fsdecode(b"caf\xe9.avi")])
def test_an_odd_name_plays_or_is_refused_by_name(name, tmp_path):
    video = write_video(tmp_path / "v.avi", [numbered(5)]).rename(tmp_path / name)
    try:
        assert numbers(video) == [5]
    except InputError as error:  # An old OpenCV takes no name that is not Unicode.
        assert "caf" in name and "plainer name" in str(error)


@pytest.mark.parametrize("kind", ["avi", "mp4", "mkv", "mp4 -movflags faststart"])
@pytest.mark.parametrize("share", [0.02, 0.6, 0.999])
def test_a_truncated_video_is_refused_by_name(kind, share, tmp_path):
    suffix, *options = kind.split()
    video = encode(tmp_path / f"cut.{suffix}", 60, 10, *options)
    whole = video.read_bytes()
    assert missing_bytes(video) == 0
    video.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=rf"cut\.{suffix} is truncated"):
        play(video)


def test_a_truncated_wmv_is_refused_and_a_truncated_flv_is_warned_of(tmp_path):
    wmv, flv, warnings = encode(tmp_path / "v.wmv", 20, 10), encode(tmp_path / "v.flv", 20, 10), []
    assert numbers(wmv) == numbers(flv) == list(range(20))
    for video in (wmv, flv):
        video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    with pytest.raises(InputError, match=r"v\.wmv is truncated"):
        play(wmv)
    play(flv, warn=warnings.append)
    assert "v.flv ends after" in warnings[-1]


def test_whole_videos_whose_headers_promise_more_frames_are_played(tmp_path):
    whole = encode(tmp_path / "whole.mp4", 60, 10)
    ffmpeg("-ss", 2, "-i", whole, "-c", "copy", tmp_path / "trimmed.mp4")
    assert numbers(tmp_path / "trimmed.mp4", warn=print) == list(range(20, 60))
    with (tmp_path / "piped.mkv").open("wb") as pipe:
        ffmpeg("-i", whole, "-c", "copy", "-f", "matroska", "-", stdout=pipe)
    assert numbers(tmp_path / "piped.mkv") == list(range(60))


@pytest.mark.parametrize(("suffix", "words"), [("mp4", "is damaged after"), ("mkv", "has gaps")])
def test_damage_in_the_middle_is_warned_of(suffix, words, tmp_path):
    video, warnings = encode(tmp_path / f"v.{suffix}", 120, 30), []
    content = bytearray(video.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 300] = bytes(300)
    video.write_bytes(content)
    play(video, warn=warnings.append)
    assert any(f"v.{suffix} {words}" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.avi", b"", "is empty"),
        ("a.avi", b"text", "is not a video"),
        ("a.txt", b"a line\n" * 900, "is not a video"),
    ],
)
def test_an_empty_file_and_one_that_is_no_video_are_refused(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} {words}"):
        play(tmp_path / name)
