"""What a user writes takes effect, or they are told that it does not."""

import warnings
from dataclasses import dataclass, replace
from unittest.mock import Mock

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.distributed.local_brain import LocalBrain, condition_bits, condition_names
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.runtime.recorder import Rows
from tests.habits.parts import RULE, device, network, outcome

pytestmark = pytest.mark.filterwarnings("error")


class Updating:
    __slots__ = ()

    def update(self):
        raise AssertionError


class Hebb(bbd.RateBcm, Updating, frozen=True):
    pass


class Leaky(bbd.RateUnit, frozen=True):
    leak = 0.5


class Wedge(bbd.Anywhere, frozen=True):
    def columns(self, width):
        return range(1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"network": network(rule=Hebb(**RULE))}, "Hebb .* RateBcm.* `update`"),
        ({"network": network(Leaky(0.0, 0.5, 1.0))}, "Leaky .* RateUnit.* `leak`"),
        ({"network": network(arbor=Wedge())}, "Wedge .* Anywhere.* `columns`"),
        ({"network": network(), "changes": {"Eye-Map.rule": Hebb(**RULE)}}, "`update`"),
        ({"network": network(), "changes": {"lamp.level": 1}}, "lamp.level .* of the body"),
    ],
)
def test_what_a_simulation_ignores_is_named_at_the_users_line(arguments, words):
    with pytest.warns(UserWarning, match=words) as caught:
        simulations = bbd.Simulation(**arguments), bbd.Simulation(network())
    assert [warning.filename for warning in caught] == [__file__]
    for simulation in simulations:
        simulation.step({"Eye": 0.5}, cycles=3)
    assert outcome(simulations[0]) == outcome(simulations[1])


def test_a_subclass_may_give_defaults_but_no_new_field():
    class Strong(bbd.RateUnit, frozen=True):
        gain: float = 2.0

    class Noisy(bbd.RateUnit, frozen=True):
        noise: float = 0.1

    assert read_anatomy(network(Strong(0.0, 0.5))).parameters["areas"]["Map"]["gain"] == 2
    with pytest.raises(bbd.InputError, match='Map: there is no parameter "noise"'):
        bbd.Simulation(network(Noisy(0.0, 0.5, 1.0)))


def test_a_users_own_description_may_have_methods():
    class Lamp(bbd.Description, frozen=True):
        level: float

        def dimmed(self):
            return self.level / 2

    parameters = read_anatomy(
        bbd.Network(areas=network().areas, body={"lamp": Lamp(1.0)})
    ).parameters
    assert parameters["body"] == {"lamp": {"level": 1.0}}


@pytest.mark.parametrize("name", ["learning", "seed", "Eye", "label"])
def test_setting_an_attribute_of_a_simulation_warns_and_is_kept(name):
    simulation = bbd.Simulation(network())
    with pytest.warns(UserWarning, match=f"Setting `{name}` changes nothing"):
        setattr(simulation, name, 0)
    assert getattr(simulation, name) == 0


def test_a_plain_subclass_of_device_is_told_that_its_fields_are_hidden():
    class Plain(bbd.Device):
        train = 5

        def score(self, run):
            return {}

    @dataclass(frozen=True, kw_only=True)
    class Proper(bbd.Device):
        train: int = 5

    with pytest.warns(UserWarning, match="Plain defines `train`, `score`, which a Device ignores"):
        Plain(senses=object, motor=object)
    assert replace(Proper(senses=object, motor=object), test=1).train == 5


def test_senses_whose_method_is_misspelt_are_named():
    class Eyes(bbd.Senses):
        def sence(self, readings):
            raise AssertionError

    with pytest.warns(UserWarning, match="Eyes has no method `sense`"):
        device(senses=Eyes)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bbd.Simulation(network(), learning="false"), 'learning: "false" is not allowed'),
        (lambda: bbd.run(device(), learning="no"), 'learning: "no" is not allowed'),
        (lambda: bbd.Simulation(network(), changes=["Map.gain=2"]), "changes: .* Give a table"),
        (lambda: bbd.Simulation(device()), "not a Device. Give its `anatomy`"),
        (lambda: bbd.Simulation(network()).step(0), r"or step\(cycles=N\)"),
        (lambda: bbd.Simulation(network()).step(np.ones(12)), "step takes inputs by area"),
        (lambda: device(options={"a": bbd.Option(["x"], "x", "")}), "values are a type"),
    ],
)
def test_what_would_be_misread_is_refused(make, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bbd.InputError, match=words):
        make()


def test_what_works_but_is_doubtful_gets_a_warning():
    with pytest.warns(UserWarning, match=r"Device\.train: 1000000000000 .* cannot be resumed"):
        assert device(train=10**12).train == 10**12
    with pytest.warns(UserWarning, match="two of the keys"):
        read_anatomy(bbd.Network(areas=network().areas, body={"lamp": {1: 0, "1": 0}}))


def test_one_name_stands_for_a_tuple_of_one_and_a_whole_float_for_a_length():
    made = device(watched="Map", train=1e3)
    assert (made.watched, repr(made.train)) == (("Map",), "1000")


def test_a_set_of_labels_has_the_same_order_in_every_process():
    area = bbd.Area(size=(1, 1), unit=bbd.InputUnit(), maps={"letter": set("qwertyuiop")})
    maps = read_anatomy(bbd.Network(areas={"A": area})).parameters["areas"]["A"]["maps"]
    assert maps == {"letter": list("eiopqrtuwy")}


def test_an_event_that_is_too_long_is_cut_with_a_warning_and_can_be_found(tmp_path):
    kind = "a_rather_long_kind_of_event"

    class Talkative(bbd.TrainThenTest):
        def advance(self):
            return [*super().advance(), bbd.Event(kind, "x" * 50)]

    with warnings.catch_warnings(record=True, action="default", category=UserWarning) as caught:
        run = bbd.run(device(experiment=Talkative), tmp_path / "run", cycles=3)
    assert [str(warning.message) for warning in caught] == [
        f'The kind of an Event "{kind}" is cut to its first 16 bytes.',
        f'The detail of an Event "{kind}" is cut to its first 48 bytes.',
    ]
    assert run.events(kind) == [(cycle, "x" * 48) for cycle in (1, 2, 3)]


def test_going_on_after_an_interrupted_cycle_warns_once(monkeypatch):
    simulation = bbd.Simulation(network())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalBrain, "set_conditions", Mock(side_effect=KeyboardInterrupt))
        simulation.step()
    with pytest.warns(UserWarning, match="Cycle 1 was interrupted"):
        simulation.step()
    simulation.step()
    assert simulation.cycle == 2


@pytest.mark.parametrize(
    ("later", "words"),
    [
        ({"count": 0.5}, "probes/count began as int64, so 0.5 is recorded as 0\\."),
        ({"count": np.float32(0.5)}, "probes/count began as int64, so 0.5 is recorded as 0\\."),
        ({"seen": 3}, "probes/seen began as bool, so 3 is recorded as True"),
        ({"count": 2.0, "late": 1}, "`probes/late` will not be recorded"),
    ],
)
def test_a_probe_that_does_not_fit_its_first_row_is_named_once(later, words):
    first = {"count": 0, "seen": False}
    rows = Rows(first, "probes/")
    rows.add({"count": np.uint8(7), "seen": True})
    with pytest.warns(UserWarning, match=words) as caught:
        for _ in range(3):
            rows.add(first | later)
    assert len(caught) == 1


def test_a_misspelt_table_whose_values_all_have_defaults_is_named():
    class Wheels(bbd.Description, frozen=True):
        speed: float = 0.2

    assert bbd.Build({"heels": {"height": 1}}, 0.1).part("wheels", Wheels) == Wheels()
    with pytest.warns(UserWarning, match=r"defaults are used. Is \[body.wheel\] meant"):
        assert bbd.Build({"wheel": {"speed": 1}}, 0.1).part("wheels", Wheels) == Wheels()


def test_a_condition_that_is_named_twice_is_still_that_condition():
    parameters = read_anatomy(network()).parameters
    assert condition_names(parameters, condition_bits(parameters, ("blind", "blind"))) == ["blind"]


@pytest.mark.filterwarnings("default")
def test_resuming_a_finished_run_writes_the_report_that_is_asked_for(tmp_path):
    bbd.run(device(), tmp_path).close()
    bbd.resume(tmp_path, device(), report=True).close()
    assert (tmp_path / "report.html").exists()
