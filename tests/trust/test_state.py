"""A part's state comes back from a checkpoint as it was, or the run says that it cannot."""

import collections
import dataclasses
import datetime
import enum
import fractions
import json
import math
import random
import threading
import types
import zoneinfo
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import bbd_mpi as bbd
from bbd_mpi.storage.serialization.serializer import Serializer, Unserializable
from tests.launching import run_cli, summary
from tests.needs import need
from tests.runs import assert_same_recording
from tests.trust.parts import device, digest


@dataclass
class Food:
    place: Any = None


@dataclass(frozen=True, slots=True)
class Poison:
    place: Any = None


@dataclass
class Doubling:
    place: Any = 1

    def __post_init__(self):
        self.place, self.derived = self.place * 2, (self.place,)


class Record(msgspec.Struct, frozen=True):
    place: Any = None


class Pair(NamedTuple):
    first: Any
    second: int = 0


class Mood(enum.Flag):
    CALM = 1
    HUNGRY = 2


def through_a_checkpoint(value, fresh=None, start=None, shared=({}, {})):
    stored, content = Serializer({"state": start}, shared[0]).store({"state": value})
    return Serializer({"state": fresh}, shared[1]).load(json.loads(json.dumps(stored)), content)[
        "state"
    ]


def described(value):
    """Return the types and the bits of a value and of all within it."""
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, value.flags.f_contiguous, value.tobytes()
    if isinstance(value, dict):
        return type(value), [(described(key), described(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | collections.deque):
        return type(value), getattr(value, "maxlen", None), list(map(described, value))
    if hasattr(value, "place"):
        return type(value), described(value.place), described(getattr(value, "__dict__", None))
    return type(value), sorted(map(repr, value)) if isinstance(value, set | frozenset) else repr(
        value
    )


KEYS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.text(), st.binary(), st.floats(allow_nan=False),
    st.sampled_from([*Mood, Mood.CALM | Mood.HUNGRY, (1, (2, "a")), np.int8(3), Poison(1), "kind"]),
)  # fmt: skip
DTYPES = arrays.scalar_dtypes() | arrays.array_dtypes(arrays.integer_dtypes(), max_size=2)
ARRAYS = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=3))
LEAVES = (
    KEYS | st.floats() | ARRAYS | ARRAYS.map(np.transpose) | st.frozensets(KEYS) | st.sets(KEYS)
)
LEAVES |= st.sampled_from(
    [
        *(
            np.float32(0.1),
            np.float64(-0.0),
            np.bool_(True),
            np.uint64(2**63),
            np.str_("é"),
            -(10**100),
        ),
        *(1j, range(2, 9), bytearray(b"ab"), Path("a/b"), fractions.Fraction(1, 3), Doubling(3)),
        *(datetime.datetime(2004, 5, 6, 7), datetime.timedelta(0.5), bbd.Command(0.5), bbd.Sound()),
        *(bbd.Chassis(), bbd.Readings(), collections.Counter("aab"), collections.defaultdict(list)),
    ]
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        *(st.lists(inner, max_size=3).map(kind) for kind in (list, tuple)),
        st.lists(inner, max_size=3).map(lambda items: collections.deque(items, 4)),
        *(st.dictionaries(KEYS, inner, max_size=3).map(k) for k in (dict, collections.OrderedDict)),
        *(inner.map(kind) for kind in (Food, Poison, Record, Pair)),
        inner.map(lambda value: types.SimpleNamespace(place=value)),
    ),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore:Stored array in format")  # For fields named in Unicode.
@settings(derandomize=True, deadline=None, max_examples=100)
@given(VALUES)
def test_any_state_comes_back_with_its_types_and_bits(value):
    assert described(through_a_checkpoint(value)) == described(value)


@pytest.mark.parametrize(
    "take", [lambda a: a.transpose(2, 0, 1) * 2, lambda a: a[::-2, 1:, 0], np.copy]
)
def test_an_array_keeps_its_layout_which_decides_the_order_of_its_sums(take):
    array = take(np.random.default_rng(1).random((40, 30, 3), np.float32))
    array.flags.writeable = False
    again = through_a_checkpoint(array)
    assert (again.strides, again.sum(), again.flags.writeable) == (
        array.strides,
        array.sum(),
        False,
    )
    np.testing.assert_array_equal(again, array)


def test_a_date_keeps_its_time_zone():
    need("Europe/Paris" in zoneinfo.available_timezones(), "needs Debian's package tzdata")
    winter = datetime.datetime(2004, 1, 1, tzinfo=zoneinfo.ZoneInfo("Europe/Paris"))
    summer = through_a_checkpoint(winter) + datetime.timedelta(180)
    assert summer.utcoffset() == datetime.timedelta(hours=2)


def test_a_default_dict_keeps_its_default():
    assert through_a_checkpoint(collections.defaultdict(list))["new"] == []
    start, fresh = (collections.defaultdict(lambda: 7) for _ in range(2))
    assert through_a_checkpoint(start, fresh, start)["new"] == 7


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_random_generator_goes_on_with_the_same_draws(make):
    generator = make(5)
    generator.random()
    again = through_a_checkpoint(generator)
    assert again is not generator and again.random() == generator.random()


def test_what_was_one_object_or_a_view_still_is():
    food, grid = Food([]), np.zeros((3, 4))
    food.place.append(food)
    first, again, column, whole = through_a_checkpoint([food, food, grid[::-1, 1], grid])
    whole[0, 1] = 5
    assert first is again is first.place[0] and column.tolist() == [0, 0, 5]


def test_a_view_of_the_brain_follows_the_new_brain():
    old, new = np.zeros(8, np.float32), np.arange(8, dtype=np.float32)
    view = through_a_checkpoint(old[2:6].reshape(2, 2), shared=({"a": old}, {"a": new}))
    new[2] = 9
    assert view.tolist() == [[9, 3], [4, 5]]


def test_objects_held_from_the_start_are_filled_in_place_and_replaced_ones_are_not():
    start, fresh = (Food({"kept": np.zeros(2), "replaced": np.zeros(2)}) for _ in range(2))
    kept, replaced = fresh.place.values()
    before, after = Serializer({"state": start}, {}), Serializer({"state": fresh}, {})
    start.place["kept"] += 1
    start.place["replaced"] = np.ones(2)
    assert after.load(*before.store({"state": start}))["state"] is fresh
    assert (kept.sum(), replaced.sum(), fresh.place["replaced"].sum()) == (2, 0, 2)


def nested(depth):
    return [nested(depth - 1)] if depth else []


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (Food({3: [0, threading.Lock()]}), r"state\.place\[3\]\[1\] is a lock"),
        (Pair(len), r"state\.first is a builtin"),
        (np.array([None]), "array of dtype object"),
        (np.ma.array([1]), "MaskedArray"),
        (collections.defaultdict(lambda: 1), "defaultdict of"),
        (list(map(np.random.Generator, [np.random.PCG64(1)] * 2)), "the same bit generator"),
        (nested(300), "nested over"),
        ((lambda grid: [grid[:3], grid[1:]])(np.zeros(4)), r"state\[0\] shares its memory"),
    ],
)
def test_what_cannot_be_kept_is_named(value, message):
    with pytest.raises(Unserializable, match=message):
        through_a_checkpoint(value)


def remembering():
    """Return a device whose motor side leans on the types of its state, and on the last frame."""

    class Gait(enum.Enum):
        WALK = 1
        RUN = 2

    @dataclass
    class Memory:
        best: int = 0
        visits: dict = field(default_factory=dict)
        meals: list = field(default_factory=list)
        trace: np.ndarray = field(default_factory=lambda: np.zeros(2))
        gait: Any = None

    class Motor:
        def __init__(self, build, brain):
            self.state = Memory()
            self.trace, self.draws = self.state.trace, np.random.default_rng(3)
            self.state.draws, self.cells = self.draws, [Food(n) for n in range(3)]

        def act(self, readings):
            state = self.state
            state.best = np.float32(0.9) * state.best + np.float32(0.01)
            at = getattr(state, "at", None)
            place = next((n for n, cell in enumerate(self.cells) if cell is at), 0)
            state.at = self.cells[(place + 1) % 3]
            state.visits[1, 2] = state.visits.get((1, 2), 0) + 1
            state.meals.append(Food() if self.draws.random() < 0.5 else Poison())
            state.gait = Gait.WALK if state.gait is Gait.RUN else Gait.RUN
            self.trace += 0.01 if readings.frame is None else readings.frame.sum()
            eaten = sum(isinstance(meal, Food) for meal in state.meals)
            total = state.best + state.visits[1, 2] + eaten + state.gait.value + state.trace[0]
            return bbd.Command(math.sin(total + place) ** 2)

    def step(brain):
        return bbd.Readings(floor=0.5, frame=np.full((2, 2), 0.123))

    return dataclasses.replace(device(5, step=step), motor=Motor)


@pytest.mark.parametrize("stop", [0, 3, 17])
def test_a_stopped_run_resumes_to_the_recording_of_an_unbroken_one(stop, tmp_path):
    mine, _ = remembering(), remembering()  # The second has classes of the same names.
    whole = bbd.run(mine, tmp_path / "whole")
    bbd.run(mine, tmp_path / "cut", cycles=stop).close()
    assert digest(bbd.resume(tmp_path / "cut", mine)) == digest(whole)
    assert_same_recording(tmp_path / "cut", tmp_path / "whole")


def test_a_run_whose_world_failed_once_resumes_to_the_unbroken_digest(tmp_path):
    def step(brain):
        if failures and brain["Map"].any():
            raise failures.pop()

    failures = [bbd.RunError("The lamp went out.")]
    with pytest.raises(bbd.RunError, match="lamp"):
        bbd.run(device(9, step=step), tmp_path / "cut")
    bbd.resume(tmp_path / "cut", device()).close()
    bbd.run(device(), tmp_path / "whole").close()
    assert_same_recording(tmp_path / "cut", tmp_path / "whole")


@pytest.fixture
def robot(tmp_path):
    run_cli("new", tmp_path / "robot")
    return tmp_path / "robot"


def edited(robot, line):
    code = (robot / "device.py").read_text()
    assert "state.cycle += 1\n" in code
    (robot / "device.py").write_text(
        code.replace("state.cycle += 1\n", f"state.cycle += 1\n        {line}\n")
    )
    return ("run", robot, "--train", 300, "--test", 10, "--no-report")


def test_a_class_from_a_module_that_was_imported_in_mid_run_is_found_by_another_process(
    robot, tmp_path
):
    (robot / "marks.py").write_text(
        "import dataclasses\n@dataclasses.dataclass\nclass Mark:\n    at: int\n"
    )
    command = edited(robot, "if state.cycle == 250: import marks; state.mark = marks.Mark(1)")
    run_cli(*command, "--cycles", 260, "--out", tmp_path / "run")
    run_cli("resume", tmp_path / "run", "--no-report")
    assert summary(tmp_path / "run")["cycles"] == 310


@pytest.mark.parametrize("since", [1, 250])
def test_state_that_cannot_be_kept_costs_no_recording_and_resume_refuses_it(since, robot, tmp_path):
    command = edited(robot, f"if state.cycle == {since}: state.steps = (n for n in range(9))")
    folder = tmp_path / "run"
    result = run_cli(*command, "--cycles", 290, "--checkpoint-every", 20, "--out", folder)
    assert result.stderr.count("Warning: Arena.state.steps is a generator") == 1
    assert "bbd-mpi resume" not in result.stdout and bbd.load_run(folder).cycles == 290
    refused = run_cli("resume", folder, check=False)
    assert refused.returncode == 2 and "Arena.state.steps" in refused.stderr
    with pytest.warns(RuntimeWarning, match="Arena.state.steps"):
        assert bbd.run(robot, tmp_path / "next", brain=folder, train=300, test=0).cycles == 300
