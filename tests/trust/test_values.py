"""A value that is not finite stops a run, and a write through a view is never silently wrong."""

import copy
import dataclasses
import json
import sys
from math import inf, nan

import numpy as np
import pytest

import bbd_mpi as bbd
from tests.launching import ROOT, run_cli
from tests.trust.parts import device, digest, network, write

PARTS = {"act": "Legs", "step": "Room", "sense": "Eyes", "measure": "Gauges"}


def assert_stops(tmp_path, message, **lines):
    """The fault comes in cycle 8, and the seven before it must be kept."""
    with pytest.raises(bbd.RunError, match=message) as stopped:
        bbd.run(device(7, **lines), tmp_path, record="all")
    (method,) = lines
    assert f"({PARTS[method]}.{method}), in cycle 8," in str(stopped.value)
    with bbd.load_run(tmp_path) as run:
        assert (run.summary["status"], run.cycles) == ("failed", 7)
        assert run["snapshots/cycle"].max() == 7
        for path in ("areas/Eye/activity", "areas/Map/activity", "projections/Eye-Map/weight"):
            assert np.isfinite(run[path]).all()


@pytest.mark.parametrize("method", PARTS)
@pytest.mark.parametrize(("area", "value"), [("Eye", nan), ("Map", inf), ("Eye", -inf)])
def test_an_activity_that_is_not_finite_stops_the_run_whoever_wrote_it(
    method, area, value, tmp_path
):
    assert_stops(tmp_path, f"an activity of {value} to {area}", **{method: write(area, value)})


@pytest.mark.parametrize("field", ["left", "right", "gripper"])
@pytest.mark.parametrize(
    "value",
    [nan, np.float32(inf), np.array([nan]), np.ma.masked, None, "1", 10**400],
    ids=lambda v: repr(v)[:9],
)
@pytest.mark.filterwarnings("ignore:.*masked element")
def test_so_does_a_command(field, value, tmp_path):
    assert_stops(tmp_path, f"in Command.{field}", act=lambda _: bbd.Command(**{field: value}))


@pytest.mark.parametrize(
    "fields",
    [
        {"floor": nan},
        {"gripper": inf},
        {"taste": np.float32(nan)},
        {"infrared": np.array([0, inf, -inf, 0])},
        {"odometry": [0, -inf]},
        {"microphones": (bbd.Sound(), bbd.Sound(0.5, nan))},
        {"whiskers": np.full((14, 4), nan)},
        {"frame": np.full((4, 4, 3), nan, np.float16)},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_so_do_readings(fields, tmp_path):
    assert_stops(
        tmp_path, f"in Readings.{next(iter(fields))}", step=lambda _: bbd.Readings(**fields)
    )


def test_extra_the_pose_probes_and_large_numbers_stop_nothing(tmp_path):
    lines = {
        "act": lambda _: bbd.Command(1e308, 1e308, extra={"a": nan}),
        "step": lambda _: bbd.Readings(odometry=(1e308, 1e308), extra={"b": np.array([inf])}),
        "measure": lambda _: {"calls": nan},
    }
    run = bbd.run(device(**lines), tmp_path)
    assert run.summary["status"] == "finished" and np.isnan(run["body/pose"]).all()


def test_nan_in_a_probe_of_integers_costs_only_a_warning(tmp_path):
    def measure(brain):
        return {"calls": nan if brain["Map"].any() else 1}

    with pytest.warns(UserWarning, match="nan is recorded as 0"):
        assert bbd.run(device(-1, measure=measure), tmp_path).summary["status"] == "finished"


def test_setting_an_area_to_nan_late_in_a_run_names_the_part_and_the_cycle(tmp_path):
    late = device(250, sense=lambda brain: brain.__setitem__("Eye", nan))
    with pytest.raises(
        bbd.InputError, match=r"Eyes\.sense\), in cycle 251, .*Eye: an activity of nan"
    ):
        bbd.run(late, tmp_path, train=300)


def test_a_value_that_only_the_rehearsal_s_silent_brain_gives_stops_nothing(tmp_path):
    def act(brain):
        return bbd.Command(0.5 if brain["Map"].any() else nan)

    assert bbd.run(device(5, act=act), tmp_path).summary["status"] == "finished"


def test_a_real_body_is_halted_and_never_gets_the_bad_command(tmp_path):
    class Wheels(bbd.Body):
        def step(self, command):
            calls.append(command.left)
            return bbd.Readings()

        def halt(self):
            calls.append("halt")

    calls = []
    with pytest.raises(bbd.RunError, match="cycle 4"):
        bbd.run(device(3, act=lambda _: bbd.Command(nan)), tmp_path, body=Wheels())
    given = [call for call in calls if call != "halt"]
    assert len(given) == 3 and np.isfinite(given).all() and calls[-1] == "halt"


@pytest.mark.parametrize(("area", "value"), [("Eye", 255), ("Eye", -0.5), ("Map", 1.5)])
def test_a_finite_activity_out_of_bounds_is_used_with_one_warning(area, value, tmp_path):
    with pytest.warns(
        RuntimeWarning, match=f"cycle 3, wrote an activity of {value} to {area}"
    ) as said:
        run = bbd.run(device(2, sense=write(area, value)), tmp_path, record=area)
    assert len(said) == 1 and run.area(area).activity[-1, -1, -1] == value


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_units_that_go_negative_by_themselves_draw_no_warning(tmp_path):
    changes = {"Map.fire_threshold": -1, "Eye-Map.weight": [-0.5, 0], "Eye-Map.rule.floor": -1}
    steady = device(step=lambda _: bbd.Readings(floor=0.5))
    assert bbd.run(steady, tmp_path, changes=changes, record="Map").area("Map").activity.min() < 0


def test_a_phase_beyond_the_last_bin_is_wrapped_with_a_warning(tmp_path):
    def wrote(phase):
        return device(sense=lambda brain: brain.phase("Eye").fill(phase))

    with pytest.warns(RuntimeWarning, match="a phase of 200 to Eye"):
        wrapped = bbd.run(wrote(200), tmp_path / "wrapped")
    assert digest(wrapped) == digest(bbd.run(wrote(8), tmp_path / "plain"))


@pytest.mark.filterwarnings("ignore:overflow")  # Snapshots are float16.
def test_the_largest_finite_activities_reach_no_weight_as_nan(tmp_path):
    flood = device(sense=lambda brain: brain["Eye"].__setitem__(..., [3e38, 3e38, -3e38]))
    with pytest.warns(RuntimeWarning, match="Eye"):
        run = bbd.run(flood, tmp_path, changes={"Eye-Map.rule.rate": 10}, record="Map")
    assert np.isfinite(run.projection("Eye-Map").weight).all()
    assert np.isfinite(run.area("Map").activity).all()


@pytest.mark.parametrize(("name", "value"), [("stage", "rest"), ("conditions", ("rest",))])
def test_a_stage_or_a_condition_that_does_not_exist_is_named(name, value, tmp_path):
    experiment = type("Odd", (bbd.TrainThenTest,), {name: value})
    with pytest.raises(bbd.InputError, match='"rest" is not in'):
        bbd.run(dataclasses.replace(device(), experiment=experiment), tmp_path)


def test_a_simulation_refuses_to_step_on_nan_and_goes_on_once_it_is_mended():
    simulation = bbd.Simulation(network())
    simulation.step({"Eye": 0.5}, cycles=2)
    simulation["Eye"][0, 0] = nan
    with pytest.raises(bbd.InputError, match=r"cycle 3.*nan to Eye"):
        simulation.step()
    with pytest.raises(bbd.InputError, match="nan to Eye"):
        copy.deepcopy(simulation)
    simulation.step({"Eye": 0.5})
    assert simulation.cycle == 3 and np.isfinite(simulation.projection("Eye-Map").weight).all()


SCRIPT = """
import json, sys
import bbd_mpi as bbd
from tests.trust.parts import device, digest, network, write

def feed_back(brain):
    brain["Eye"] = brain["Map"][::3, :1]

results = {}
simulation = bbd.Simulation(network())
simulation.step({"Eye": 0.5})
simulation["Map"][:] = 0.9
try:
    simulation.step()
except bbd.InputError as error:
    results["simulation"] = str(error)
for method in ("act", "sense", "measure"):
    results[method] = digest(bbd.run(device(**{method: feed_back}), f"{sys.argv[1]}/{method}"))
print(json.dumps(results), flush=True)
method, area = sys.argv[2:]
bbd.run(device(7, **{method: write(area, 0.9)}), f"{sys.argv[1]}/written")
"""


@pytest.mark.parametrize(
    ("count", "method", "area"), [(2, "sense", "Map"), (4, "act", "Map"), (3, "step", "Eye")]
)
def test_on_several_ranks_a_write_gives_the_same_bits_or_is_refused(count, method, area, tmp_path):
    options = {"program": [sys.executable, "-c", SCRIPT], "cwd": ROOT, "check": False}
    alone = run_cli(tmp_path / "alone", method, area, **options)
    several = run_cli(tmp_path / "several", method, area, ranks=count, **options)
    assert alone.returncode == 0, alone.stderr
    digests = json.loads(several.stdout.splitlines()[0])
    assert "wrote to Map" in digests.pop("simulation")
    assert digests == json.loads(alone.stdout) and digests["act"] != digests["sense"]
    assert several.returncode != 0
    assert f"{PARTS[method]}.{method}), in cycle 8, wrote to {area}" in several.stderr
