import PIL.Image
import pytest

import bbd_mpi as bbd
from bbd_mpi.errors import RunError
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.report.run import write_report
from tests.launching import progress, run_cli, start_cli, summary, wait_for
from tests.pages import Page


def shown(folder):
    return Page((folder / "report.html").read_bytes())


def test_a_finished_runs_page_gives_its_score_and_the_departures_in_force(tmp_path):
    undone, *others = read_anatomy(load_device("darwin8").anatomy).departures
    run_cli("darwin8", "--train", 60, "--test", 60, "--set", f"{undone}=printed", "--out", tmp_path)
    page = shown(tmp_path)
    score = summary(tmp_path)["score"]
    assert list(page.rows("Score")) == list(score)
    assert float(page.rows("Score")["engaged"]["Value"]) == pytest.approx(
        score["engaged"], abs=0.005
    )
    assert list(page.rows("Departures from print")) == others
    assert "This run was" not in page.text

    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    run_cli("report", tmp_path, "--animate")
    assert (tmp_path / "report.html").read_bytes() == first
    with PIL.Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames > 1


@pytest.mark.parametrize("device", NAMES)
@pytest.mark.parametrize("cycles", [0, 1])
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_a_run_that_has_hardly_begun_has_a_page_that_says_so(device, cycles, tmp_path):
    bbd.run(device, tmp_path, cycles=cycles).close()
    write_report(tmp_path)
    assert f"This run was stopped at cycle {cycles}." in shown(tmp_path).text
    assert ("Timing" in shown(tmp_path).tables) == (cycles > 0)


def test_a_run_has_a_page_while_it_goes_and_after_a_kill_that_spoils_its_recording(tmp_path):
    with start_cli("darwin9", "--realtime", "--checkpoint-every", 5, "--out", tmp_path) as run:
        wait_for(lambda: progress(tmp_path)["checkpoint_cycle"] >= 5)
        write_report(tmp_path)
        assert run.poll() is None
        assert "is still going, or was killed" in shown(tmp_path).text
    (tmp_path / "run.h5").write_bytes(b"torn")
    write_report(tmp_path)
    page = shown(tmp_path)
    assert int(page.rows("What was run")["cycles run"]["Value"]) >= 5
    assert "slack" in page.rows("Timing")


def test_a_page_that_cannot_be_written_is_named(tmp_path):
    bbd.run("darwin9", tmp_path, cycles=0).close()
    (tmp_path / "report.html").mkdir()
    with pytest.raises(RunError, match=r"report\.html cannot be written"):
        write_report(tmp_path)


def test_a_folder_without_a_run_is_refused(tmp_path):
    done = run_cli("report", tmp_path, check=False)
    assert (done.returncode, "holds no run" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
