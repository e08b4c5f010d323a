"""How benchmarks are judged. Nothing here is timed."""

import sys

import numpy as np
import pytest

from benchmarks import delivery, ranks, store
from benchmarks.__main__ import main
from benchmarks.figure import Figure
from benchmarks.runs import RunFailed, check_same, output_of, run


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "FILE", tmp_path / "figures.json")
    return store.FILE


@pytest.mark.parametrize(
    ("figure", "status", "ending"),
    [
        (Figure("speed", 2.0, at_least=2), 0, "target at least 2: met"),
        (Figure("speed", 1.99, at_least=2), 1, "target at least 2: MISSED"),
        (Figure("overruns", 0, at_most=0), 0, "target at most 0: met"),
        (Figure("overruns", 1, at_most=0), 1, "target at most 0: MISSED"),
        (Figure("cycle", float("nan"), at_most=20), 1, "target at most 20: MISSED"),
        (Figure("cycle", 1234.5, "ms"), 0, "1,234 ms"),
    ],
)
def test_the_exit_status_tells_whether_targets_are_met(figure, status, ending, monkeypatch, capsys):
    monkeypatch.setattr(ranks, "measure", lambda cycles: [figure, Figure("cycles", cycles)])
    assert main(["ranks"]) == status
    assert f"{ending}\n" in capsys.readouterr().out


def test_a_run_that_fails_is_a_miss_and_shows_its_message(monkeypatch, capsys):
    monkeypatch.setattr(ranks, "measure", lambda _: run("darwin8", "--set", "V9.gain=1"))
    assert main(["ranks"]) == 1
    assert 'is named "V9"' in capsys.readouterr().err


def test_runs_that_end_in_different_states_are_not_compared(monkeypatch, capsys, saved):
    monkeypatch.setattr(ranks, "measure", lambda _: check_same(["ab", "ab", "cd"]))
    assert main(["ranks"]) == 1
    assert "different states: ab, cd" in capsys.readouterr().err and not saved.exists()


def test_saving_one_benchmark_keeps_the_others(monkeypatch, saved):
    store.save(saved, "speed", store.Result("another machine", 10, [Figure("ratio", 5.5, "×", 5)]))
    monkeypatch.setattr(ranks, "measure", lambda _: [Figure("cycle", np.float32(1.5), "ms")])
    main(["ranks", "--cycles", "20"])
    results = store.load(saved)
    assert results["speed"].figures == [Figure("ratio", 5.5, "×", at_least=5)]
    assert (results["ranks"].cycles, results["ranks"]["cycle"]) == (20, 1.5)


def test_a_file_that_holds_something_else_is_not_overwritten(saved, capsys):
    saved.write_text('{"notes": 1}')
    with pytest.raises(SystemExit, match="2"):
        main(["ranks"])
    assert "does not hold figures" in capsys.readouterr().err
    assert saved.read_text() == '{"notes": 1}'


def test_a_command_that_hangs_is_ended():
    with pytest.raises(RunFailed, match="took more than"):
        output_of([sys.executable, "-c", "import time; time.sleep(600)"], timeout=0.1)


def test_an_unknown_benchmark_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["sped"])
    assert "Choose from: speed" in capsys.readouterr().err


def test_the_delivery_benchmark_counts_and_times_the_engines_own_kernels():
    additions, share, *_ = delivery.measure(20)
    assert additions.value > 1000 and 0 < share.value < 100
