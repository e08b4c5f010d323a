"""The SciPy peer computes what the engine computes, and the comparison says what it left out."""

import pytest

from benchmarks import peers
from benchmarks.peers import in_scipy
from benchmarks.peers.in_engine import write_tasks
from benchmarks.peers.task import Task, differences
from benchmarks.runs import RunFailed

CYCLES = 100
"""Enough for Darwin VII to taste its first block, which wakes the value system."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("peers")
    write_tasks(folder / "plastic", folder / "fixed", CYCLES)
    return folder


def check(task):
    peers.require_same("SciPy", *differences(task, in_scipy.Scipy(task)))


@pytest.mark.parametrize("mode", ["plastic", "fixed"])
def test_the_scipy_peer_gives_the_engines_results(folder, mode, monkeypatch):
    monkeypatch.setattr(in_scipy, "REBASE_CYCLES", 30)
    task = Task(folder / mode)
    assert task.learning == (mode == "plastic")
    assert task.activity[:, task.units("S")].any()
    check(task)


@pytest.mark.parametrize("mode", ["plastic", "fixed"])
def test_the_check_refuses_a_peer_whose_weights_are_a_hundredth_too_strong(folder, mode):
    task = Task(folder / mode)
    task.synapses[0]["weight"] *= 1.01
    with pytest.raises(RunFailed, match="SciPy differs"):
        check(task)


def test_the_check_refuses_a_peer_that_ignores_the_value_system(folder):
    task = Task(folder / "plastic")
    for rule in (p["rule"] for p in task.projections if p["rule"]):
        rule.pop("spread", None)
    with pytest.raises(RunFailed, match="SciPy differs"):
        check(task)


def test_the_ratio_names_the_fastest_peer_and_those_left_out():
    times = {"bbd-mpi": [10, 11, 90], "SciPy": [30, 33, 40], "Brian2": [1, 500, 600]}
    *_, ratio = peers.compare(peers.WITHOUT, times)
    assert "(SciPy; GeNN, ANNarchy left out)" in ratio.name
    assert (ratio.value, ratio.met) == (3, False)

    *_, ratio = peers.compare(peers.WITH, times | {"GeNN": [22], "ANNarchy": [400]})
    assert "(GeNN)" in ratio.name
    assert (ratio.value, ratio.target) == (2, "")


def test_a_peer_that_cannot_be_imported_is_left_out_with_a_line(monkeypatch, capsys):
    monkeypatch.setattr(peers, "PACKAGES", {"GeNN": "a_package_that_is_not_installed"})
    with pytest.raises(RunFailed, match="No peer is installed"):
        next(peers.measure(CYCLES))
    assert "GeNN is left out" in capsys.readouterr().out
