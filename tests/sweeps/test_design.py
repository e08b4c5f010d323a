import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.cli import options
from bbd_mpi.cli.parser import Parser
from bbd_mpi.errors import InputError
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.paper import Group, Paper
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.runtime.plan import make_settings
from bbd_mpi.sweeps import design as designs
from bbd_mpi.sweeps.design import design, folder_name, words_for

TARGETS = {"target": ("red-diamond", "green-square")}


@pytest.fixture
def paper(monkeypatch):
    groups = [
        Group("intact", across=TARGETS),
        Group("no learning", across=TARGETS, learning=False),
        Group("cut", options={"lesion": "test"}, changes={"V2.gain": 3}, test_factor=4),
    ]
    monkeypatch.setattr(designs, "paper_of", lambda *_: Paper(groups=groups))
    return lambda fixed, varied: design("darwin8", [5], fixed, varied, paper=True)


def test_every_combination_is_run_with_every_seed():
    varied = {"learning": [True, False], "V2.gain": [1, 2]}
    subjects = design("darwin8", [1, 2], {"train": 9, "lesion": "test"}, varied, paper=False)
    chosen = [(m.settings.learning, m.settings.changes, m.settings.seed) for m in subjects]
    assert chosen == [(a, {"V2.gain": b}, s) for a in (True, False) for b in (1, 2) for s in (1, 2)]
    assert {(m.settings.train, m.settings.options["lesion"]) for m in subjects} == {(9, "test")}
    assert subjects[0].folder == "V2.gain=1_learning=true_seed=1"


def test_each_group_of_the_paper_adds_its_own_settings(paper):
    subjects = paper({"test": 10, "V2.gain": 2}, {})
    seen = [
        (
            m.group,
            s.options["target"],
            s.options["lesion"],
            s.learning,
            s.test,
            s.changes["V2.gain"],
        )
        for m in subjects
        for s in [m.settings]
    ]
    assert seen == [
        ("intact", "red-diamond", "none", True, 10, 2),
        ("intact", "green-square", "none", True, 10, 2),
        ("no learning", "red-diamond", "none", False, 10, 2),
        ("no learning", "green-square", "none", False, 10, 2),
        ("cut", "red-diamond", "test", True, 40, 3),
    ]


def test_a_group_may_have_its_own_lengths_and_fewer_seeds(monkeypatch):
    groups = [Group("usual"), Group("one brain", across=TARGETS, train=7, test=0, most_seeds=1)]
    monkeypatch.setattr(designs, "paper_of", lambda *_: Paper(groups=groups))

    def planned(fixed):
        subjects = design("darwin8", [5, 2], fixed, {}, paper=True)
        return [(m.settings.seed, m.settings.train, m.settings.test) for m in subjects]

    assert planned({}) == [(5, 10_000, 15_000), (2, 10_000, 15_000), (5, 7, 0), (5, 7, 0)]
    assert planned({"train": 3})[1:3] == [(2, 3, 15_000), (5, 3, 0)]


def test_an_option_narrows_the_papers_design(paper):
    subjects = paper({"target": "red-square"}, {})
    assert [m.settings.options["target"] for m in subjects] == ["red-square"] * 3


@pytest.mark.parametrize(
    ("fixed", "varied"),
    [({"lesion": "always"}, {}), ({"learning": False}, {}), ({}, {"V2.gain": [1]})],
)
def test_what_defines_a_group_of_the_paper_cannot_be_chosen(paper, fixed, varied):
    with pytest.raises(InputError, match="--paper sets"):
        paper(fixed, varied)


@pytest.mark.parametrize(
    ("fixed", "varied", "message"),
    [
        ({}, {"targt": ["red-square"]}, 'Did you mean "target"'),
        ({}, {"target": ["red-square", "blue"]}, '"blue" is not allowed'),
        ({}, {"V2.gain": [1, "high"]}, '"high" is not allowed'),
        ({}, {"V9.gain": [1]}, '"V9"'),
        ({}, {"learning": [True, "perhaps"]}, "true or false"),
        ({"train": 5}, {"train": [1, 2]}, "both varied and set"),
        ({}, {"train": range(101), "test": range(100)}, "10,100 subjects"),
    ],
)
def test_one_bad_subject_refuses_the_sweep(fixed, varied, message):
    with pytest.raises(InputError, match=message):
        design("darwin8", [1], fixed, varied, paper=False)


@settings(derandomize=True, deadline=None)
@given(st.sets(st.text() | st.text("./- a") | st.text().map(("x" * 300).__add__), min_size=2))
def test_folder_names_are_safe_and_distinct_whatever_the_values(values):
    names = {folder_name("", {"a.b": value}, 1) for value in values}
    assert len(names) == len(values)
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.=_-]{0,200}", name) for name in names)


def test_the_order_of_the_options_does_not_change_a_folders_name():
    assert folder_name("", {"a": [1], "b": 2}, 1) == folder_name("", {"b": 2, "a": [1]}, 1)


@pytest.mark.parametrize("name", NAMES)
def test_each_subject_of_each_paper_has_a_folder_and_a_command_of_its_own(name):
    subjects = design(name, [3], {}, {}, paper=True)
    assert len({subject.folder for subject in subjects}) == len(subjects) > 1
    device, parser = load_device(name), Parser(name)
    options.add_subject_options(parser, device)
    for subject in subjects:
        args, _ = parser.parse_known_args(words_for(subject.settings)[1:])
        assert subject.settings == make_settings(
            name,
            options.chosen_options(args, device),
            seed=3,
            train=args.train,
            test=args.test,
            learning=not args.no_learning,
            as_printed=args.as_printed,
            changes=options.chosen_changes(args),
        )
