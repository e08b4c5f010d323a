"""Whole runs on footage, on a live camera, and on the frames of a user's own body."""

import dataclasses
import shutil

import numpy as np
import PIL.Image
import pytest

import bbd_mpi as bbd
from benchmarks import binding
from tests.footage import clips
from tests.footage.clips import number_of, numbered, scene, write_folder, write_video
from tests.hardware.conftest import bench, camera  # noqa: F401
from tests.launching import run_cli, summary
from tests.runs import assert_same_recording

SCENES = [scene(number) for number in range(40)]


def digest(run):
    return run.summary["state_digest"]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("été 2") / "a clip.avi", SCENES)


@pytest.fixture(scope="module")
def seen(video, tmp_path_factory):
    return bbd.run("darwin8", tmp_path_factory.mktemp("seen"), camera=video)


def eye(**fields):
    """Return a device without a world, whose senses keep the frames that they are given."""
    frames = []

    class Senses:
        def __init__(self, build, brain):
            self.brain = brain

        def sense(self, readings):
            frames.append(readings.frame)
            self.brain["Eye"] = min(float(np.mean(readings.frame)) / 255, 1)

    class Motor:
        def __init__(self, build, brain):
            pass

        def act(self, readings):
            return bbd.Command(0.25, 0.5)

    network = bbd.Network(
        areas={"Eye": bbd.Area(size=(2, 2), unit=bbd.InputUnit())}, projections={}
    )
    return bbd.Device(
        anatomy=network, senses=Senses, motor=Motor, has_camera=True, **fields
    ), frames


class Showing(bbd.Body):
    def __init__(self, frames):
        self.frames = iter(frames)

    def step(self, command):
        return bbd.Readings(frame=next(self.frames))


def test_a_run_ends_with_the_footage_unpaced_and_logs_what_it_saw(seen):
    assert (seen.summary["status"], seen.cycles) == ("finished", 40)
    assert seen["footage/frame"].tolist() == list(range(40))
    assert np.isnan(seen["timing/slack"]).all() and "body/pose" not in seen
    assert seen["body/command"][:, :2].any() and seen.area("V4-red").activity.any()


@pytest.mark.parametrize("device", ["darwin7", "darwin8", "segway"])
def test_a_video_gives_the_digest_of_a_folder_of_its_frames(device, tmp_path):
    rate = 1 / bbd.run(device, tmp_path / "probe", cycles=0).parameters["cycle_seconds"]
    sources = write_video(tmp_path / "v.avi", SCENES, rate), write_folder(tmp_path / "f", SCENES)
    other = write_folder(tmp_path / "other", SCENES[::-1])
    runs = [bbd.run(device, f"{source}-run", camera=source) for source in (*sources, other)]
    assert digest(runs[0]) == digest(runs[1]) != digest(runs[2])
    assert runs[0].cycles == 40 and set(runs[0].score.values()) == {None}


def test_a_real_clip_gives_the_same_bits_on_three_ranks_and_across_resume(tmp_path):
    command = ("darwin8", "--camera", clips.real_clip("box.mp4", tmp_path), "--no-report")
    run_cli(*command, "--out", tmp_path / "one")
    run_cli(*command, "--cycles", 61, "--out", tmp_path / "cut", ranks=3)
    run_cli("resume", tmp_path / "cut", "--no-report", ranks=2)
    assert summary(tmp_path / "cut")["state_digest"] == summary(tmp_path / "one")["state_digest"]
    assert_same_recording(tmp_path / "cut", tmp_path / "one")


def test_the_stages_and_cycles_end_a_run_sooner(video, tmp_path):
    short = bbd.run("darwin8", tmp_path / "short", camera=video, train=5, test=3)
    cut = bbd.run("darwin8", tmp_path / "cut", camera=video, cycles=6)
    assert [(r.summary["status"], r.cycles) for r in (short, cut)] == [
        ("finished", 8),
        ("stopped", 6),
    ]


def test_resume_takes_footage_that_has_moved_and_refuses_what_has_changed(seen, tmp_path):
    folder = write_folder(tmp_path / "shots", SCENES)
    bbd.run("darwin8", tmp_path / "run", camera=folder, cycles=17).close()
    moved = folder.rename(tmp_path / "moved")
    with pytest.raises(bbd.InputError, match=r"none at .*shots\. Give --camera"):
        bbd.resume(tmp_path / "run")
    edited = shutil.copytree(moved, tmp_path / "shots")
    PIL.Image.fromarray(scene(3)).save(edited / "shot 40.png")
    with pytest.raises(bbd.InputError, match="shots has changed"):
        bbd.resume(tmp_path / "run")
    assert digest(bbd.resume(tmp_path / "run", camera=moved)) == digest(seen)


def test_a_run_on_footage_and_its_replay_resume_in_a_project_that_was_renamed(seen, tmp_path):
    (project := tmp_path / "project").mkdir()
    bbd.run("darwin8", project / "runs/a", camera=write_folder(project / "f", SCENES), cycles=9)
    run_cli(
        "darwin8", "--replay", "runs/a", "--cycles", 4, "--no-report", "--out", "b", cwd=project
    )
    project = project.rename(tmp_path / "renamed")
    assert (
        digest(bbd.resume(project / "runs/a")) == digest(bbd.resume(project / "b")) == digest(seen)
    )


def test_a_picture_that_goes_in_mid_run_ends_it_saved_and_resumable(tmp_path):
    folder, (device, _) = write_folder(tmp_path / "shots", SCENES), eye()

    class Removing(bbd.TrainThenTest):
        def advance(self):
            if self.state.cycle == 2:
                (folder / "shot 30.png").rename(tmp_path / "aside.png")
            return super().advance()

    with pytest.raises(bbd.RunError, match=r"shot 30\.png cannot be read.* Cycle 29 is saved"):
        bbd.run(dataclasses.replace(device, experiment=Removing), tmp_path / "run", camera=folder)
    (tmp_path / "aside.png").rename(folder / "shot 30.png")
    assert bbd.resume(tmp_path / "run", device)["footage/frame"].tolist() == list(range(40))


def test_a_trained_brain_a_control_a_larger_scale_and_recording_go_with_footage(
    seen, video, tmp_path
):
    def watch(name, **options):
        return bbd.run("darwin8", tmp_path / name, camera=video, cycles=15, **options)

    learnt = seen.projection("IT-S").weight
    trained = watch("trained", brain=seen.folder, learning=False, record="V4").projection("IT-S")
    np.testing.assert_array_equal([trained.initial_weight, trained.weight], [learnt, learnt])
    large = watch("large", options={"scale": 2}, record="V1")
    np.testing.assert_array_equal(large["readings/frame"], SCENES[:15])
    assert large.area("V1-red").activity.shape == (15, 120, 160)


def test_realtime_paces_footage_and_changes_no_frame(tmp_path):
    device, frames = eye()
    video = write_video(tmp_path / "v.avi", list(map(numbered, range(9))), rate=30)
    run = bbd.run(device, tmp_path / "run", camera=video, realtime=True)
    assert np.isfinite(run["timing/slack"]).all() and list(map(number_of, frames)) == [0, 3, 6]
    assert run["body/command"].tolist() == [[0.25, 0.5, 0]] * 3


def test_the_command_writes_a_report_of_moments_and_a_film(tmp_path):
    folder = write_folder(tmp_path / "shots", [scene(0), scene(20)])
    run_cli("darwin8", "--camera", folder, "--hold", 6, "--animate", "--out", tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text()
    assert "frames beside V1, V2, V4, IT" in page and "Fig. 6" not in page
    with PIL.Image.open(tmp_path / "run/film.gif") as film:
        assert film.n_frames == 12


def test_a_device_s_own_option_named_hold_wins(tmp_path):
    run_cli("new", tmp_path / "robot")
    code = tmp_path / "robot/device.py"
    own = 'DEVICE = bbd.Device(\n    options={"hold": bbd.Option(int, 1, "its own")},'
    code.write_text(code.read_text().replace("DEVICE = bbd.Device(", own))
    run_cli("run", code.parent, "--hold", 4, "--cycles", 1, "--no-report", "--out", tmp_path / "r")
    chosen = summary(tmp_path / "r")["settings"]
    assert (chosen["options"], chosen["hold"]) == ({"hold": 4}, None)


def test_bad_footage_is_refused_before_anything_is_written(video, tmp_path):
    cut = write_video(tmp_path / "cut.mp4", SCENES, codec="mp4v")
    cut.write_bytes(cut.read_bytes()[:2000])
    result = run_cli("darwin8", "--camera", cut, "--out", tmp_path / "run", check=False)
    assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert f"{cut} is truncated" in result.stderr
    with pytest.raises(bbd.InputError, match="Leave out `camera` or `body`"):
        bbd.run("darwin8", tmp_path / "run", camera=video, body=Showing([]))
    assert not (tmp_path / "run").exists()


def test_a_live_camera_alone_is_paced_and_replays_to_its_digest(camera, tmp_path):  # noqa: F811
    live = bbd.run("darwin8", tmp_path / "live", camera=camera.url, train=6, test=2)
    assert np.isfinite(live["timing/slack"]).all() and live.summary["link"]["camera_frames"] > 1
    assert np.allclose(live["readings/frame"], camera.colour, atol=4)
    run_cli("darwin8", "--replay", live.folder, "--no-report", "--out", tmp_path / "again")
    assert summary(tmp_path / "again")["state_digest"] == digest(live)


def test_with_a_modem_a_video_follows_its_timestamps_and_repeats(bench, tmp_path):  # noqa: F811
    times = "settb=1/1000,setpts='if(lt(N,4),50*N,1500+100*(N-4))'"
    options = ("-vf", times, "-vsync", "passthrough", "-enc_time_base", "1/1000", "-bf", 0)
    video = clips.encode(tmp_path / "v.mkv", 6, 10, *options)
    robot = ("--modem", bench.port, "--camera", video, "--cycles", 19, "--no-report")
    result = run_cli("darwin8", *robot, "--out", tmp_path / "run")
    with bbd.load_run(tmp_path / "run") as run:
        assert list(map(number_of, run["readings/frame"])) == [0, 2, *[3] * 13, 4, 5, 0, 2]
        assert run.summary["link"]["camera_stalls"] == 0 and "now repeats" in result.stderr


@pytest.mark.parametrize("device", ["darwin7", "darwin8", "segway"])
def test_built_in_senses_take_float_grey_and_rgba_frames_of_any_size(device, tmp_path):
    def shown(name, frames):
        run = bbd.run(device, tmp_path / name, body=Showing(frames), cycles=8)
        return digest(run), run["readings/frame"].tobytes()

    colour = shown("bytes", SCENES)
    assert shown("float", (picture / 255 for picture in SCENES)) == colour
    assert (
        shown("rgba", (np.dstack([p, np.full(p.shape[:2], 255, np.uint8)]) for p in SCENES))
        == colour
    )
    grey = shown("grey", (picture[..., 0] for picture in SCENES))
    assert grey == shown("thrice", (picture[..., [0, 0, 0]] for picture in SCENES)) != colour


def test_a_user_s_own_senses_get_the_very_frames_of_the_body(tmp_path):
    (device, got), given = eye(), [np.full((9, 7), 0.2), np.full((3, 5, 4), 1, np.float32)]
    run = bbd.run(device, tmp_path / "run", body=Showing(given), train=2, test=0)
    assert all(ours is theirs for ours, theirs in zip(got, given, strict=True))
    assert [np.unique(frame).tolist() for frame in run["readings/frame"]] == [[51], [255]]


def test_a_street_leaves_v4_mostly_silent_and_two_pasted_shapes_take_two_phases(tmp_path):
    frames, maps = binding.watch(clips.real_clip("vtest.avi", tmp_path), 1, "none", 200)
    assert 0.02 < max((area.activity > 0).mean() for area in maps["V4"]) < 0.25
    binding.paste_shapes(frames, tmp_path)
    assert min(binding.with_shapes(tmp_path, 1, "none", 200).values()) > 90
