import json
import sys

import h5py
import numpy as np
import pytest

from bbd_mpi.parts.registry import NAMES
from bbd_mpi.runtime.plan import make_settings
from tests.launching import progress, run_cli, summary
from tests.runs import SHORT, datasets


def test_the_summary_describes_the_run(unbroken):
    result = summary(unbroken)
    assert {key: result[key] for key in ("device", "seed", "ranks", "cycles", "units")} == {
        "device": "darwin8",
        "seed": 5,
        "ranks": 1,
        "cycles": 120,
        "units": 39_050,
    }
    assert result["synapses"] == sum(a.size for p, a in datasets(unbroken).items() if "/pre" in p)
    assert 0 < result["cycle_ms"]["p50"] <= result["cycle_ms"]["p99"] <= result["cycle_ms"]["max"]
    assert result["settings"]["options"]["lesion"] == "test"
    assert result["versions"]["numpy"] == np.__version__
    assert progress(unbroken) == {"format_version": 1, "cycle": 120, "checkpoint_cycle": 120}
    json.dumps(result, allow_nan=False)


def test_the_recording_opens_with_plain_h5py(unbroken):
    with h5py.File(unbroken / "run.h5") as file:
        assert file["cycle"][()].tolist() == list(range(1, 121))
        area = file["areas/V4-red"]
        assert (area["activity"].shape, area["activity"].dtype) == ((120, 15, 20), np.float32)
        assert area["phase"].dtype == np.uint8 and "phase" not in file["areas/V1-red"]
        assert (area.attrs["kind"], area.attrs["phase_threshold"]) == ("phase", 0.45)
        assert file["body/pose"].shape == (120, 3)
        events = file["events"][()]
        stages = events[events["kind"] == b"stage"]
        assert stages[["cycle", "detail"]].tolist() == [(1, b"train"), (91, b"test")]
        learnt = file["projections/IT-IT"]
        assert (learnt.attrs["source"], learnt.attrs["kind"]) == ("IT", "VD")
        assert np.any(learnt["weight"][()] != learnt["initial_weight"][()])


def test_each_row_follows_from_the_one_before_and_the_recorded_synapses(unbroken):
    """A unit of V2 that was silent, among silent neighbours, gets V1's input and nothing else."""
    found = datasets(unbroken)
    wiring = "projections/V1-V2:V1-red:V2-red"
    sent = found["areas/V1-red/activity"][0].ravel()[found[f"{wiring}/pre"]]
    drive = np.bincount(found[f"{wiring}/post"], sent * found[f"{wiring}/weight"], 1200) / 32
    expected = np.where(np.tanh(drive) >= 0.1, np.tanh(drive), 0)
    assert expected.any() and not found["areas/V2-red/activity"][0].any()
    assert found["areas/V2-red/activity"][1].ravel() == pytest.approx(expected, abs=1e-5)


def test_the_seed_and_learning_each_change_the_digest(unbroken, tmp_path):
    run_cli(*SHORT, "--seed", 6, cwd=tmp_path)
    run_cli(*SHORT, "--no-learning", "--out", tmp_path / "control")
    (fresh,) = (tmp_path / "runs").iterdir()
    digests = {
        summary(folder)["state_digest"] for folder in (unbroken, fresh, tmp_path / "control")
    }
    assert len(digests) == 3
    found = datasets(tmp_path / "control")
    assert np.all(found["projections/IT-IT/weight"] == found["projections/IT-IT/initial_weight"])


def test_pacing_takes_real_time_and_changes_nothing(tmp_path):
    run_cli(*SHORT, "--cycles", 12, "--out", tmp_path / "fast")
    run_cli(*SHORT, "--cycles", 12, "--out", tmp_path / "paced", "--realtime")
    assert summary(tmp_path / "paced")["state_digest"] == summary(tmp_path / "fast")["state_digest"]
    with h5py.File(tmp_path / "paced" / "run.h5") as file:
        assert np.all(file["timing/slack"][()] < 100)


def test_a_trained_brain_keeps_its_wiring_and_weights_under_another_seed(unbroken, tmp_path):
    options = ("--seed", 9, "--train", 0, "--test", 5, "--no-learning", "--no-report")
    run_cli(
        "darwin8", "--brain", unbroken, *options, "--lesion", "none", "--out", tmp_path, ranks=4
    )
    trained, used = datasets(unbroken), datasets(tmp_path)
    for name in ("pre", "post", "weight"):
        assert np.all(used[f"projections/IT-IT/{name}"] == trained[f"projections/IT-IT/{name}"])
    assert np.all(used["projections/IT-IT/initial_weight"] == trained["projections/IT-IT/weight"])


def test_a_run_of_no_cycles_has_nothing_to_count(tmp_path):
    run_cli("darwin8", "--train", 0, "--test", 0, "--out", tmp_path)
    result = summary(tmp_path)
    assert (result["cycle_ms"]["mean"], result["score"]["tracking"]) == (None, None)
    assert (tmp_path / "report.html").exists()


def test_a_cut_plastic_projection_keeps_its_weights(tmp_path):
    run_cli(*SHORT, "--set", "IT-IT.cut=true", "--cycles", 30, "--out", tmp_path)
    found = datasets(tmp_path)
    assert found["projections/IT-IT/weight"].size
    assert np.all(found["projections/IT-IT/weight"] == found["projections/IT-IT/initial_weight"])


def test_a_password_in_the_camera_address_is_not_stored():
    settings = make_settings("darwin8", modem="port", camera="rtsp://lab:secret@localhost/1")
    assert settings.storable()["camera"] == "rtsp://lab:***@localhost/1"


LATE_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from bbd_mpi.cli.main import main
from bbd_mpi.runtime.loop import Loop

def loaded():
    return {(o.__name__, len(o.overloads)) for o in gc.get_objects() if isinstance(o, Dispatcher)}

def run(self, *args, run=Loop.run):
    gc.unfreeze()
    before = loaded()
    run(self, *args)
    print("late:", sorted(loaded() - before))

Loop.run = run
sys.exit(main())
"""


@pytest.mark.parametrize("device", NAMES)
def test_no_kernel_is_compiled_or_loaded_once_the_loop_has_begun(device, tmp_path):
    options = ("--seed", 4, "--cycles", 600, "--no-report", "--out", tmp_path)
    result = run_cli(device, *options, program=(sys.executable, "-c", LATE_KERNELS), timeout=300)
    assert "late: []" in result.stdout
