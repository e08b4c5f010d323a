import os
import pty
import shlex

import pytest

from bbd_mpi.cli.main import main
from bbd_mpi.cli.parser import COMMANDS
from tests.launching import run_cli, start_cli
from tests.runs import SHORT, contents


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("", ["darwin8", "resume"]),
        ("darwn8", ['"darwn8"', 'Did you mean "darwin8"']),
        ("darwin8 --sed 1", ["--sed", 'Did you mean "--seed"']),
        ("darwin8 --seed -1", ["--seed: -1", "from 0"]),
        ("darwin8 --seed 1.5", ["--seed: 1.5", "whole number"]),
        ("darwin8 --train many", ['--train: "many"']),
        ("darwin8 --cycles -3", ["--cycles: -3"]),
        ("darwin8 --checkpoint-every 0", ["--checkpoint-every: 0", "from 1"]),
        ("darwin8 --watchdog nan", ["--watchdog: nan"]),
        ("darwin8 --target blue-circle", ["blue-circle", "red-diamond"]),
        ("darwin8 --scale 0", ["--scale: 0"]),
        ("darwin8 --record V5", ['"V5"']),
        ("darwin8 --set V2.gain", ["V2.gain", "NAME=VALUE"]),
        ("darwin8 --set V2.gian=2", ['Did you mean "gain"']),
        ("darwin8 --set V2.gain=-1", ["V2.gain: -1"]),
        ("darwin8 --set camera.noise=loud", ['camera.noise: "loud"']),
        ("darwin8 --train 1000000000 --record all", ["recording needs", "free"]),
        ("darwin8 --camera no-such.avi", ["no-such.avi"]),
        ("darwin9 --camera 0", ["no camera"]),
        ("darwin8 --hold 3", ["--hold", "--camera"]),
        ("darwin9 --animate", ["no film"]),
        ("darwin8 --modem port", ["--camera"]),
        ("darwin8 --modem no-such-port --camera film.avi", ["no-such-port"]),
        ("darwin8 --brain nowhere", ["nowhere", "holds no run"]),
        ("darwin8 --out ''", ["--out"]),
        ("darwin8 --out /dev/null/run", ["/dev/null"]),
        ("resume nowhere", ["nowhere", "holds no run"]),
        ("describe darwin88", ['Did you mean "darwin8"']),
        ("describe darwin8 --ranks 0", ["--ranks: 0"]),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(
    command, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert [word for word in words if word not in message] == []
    assert not list(tmp_path.iterdir())


def test_a_folder_that_holds_a_run_is_never_overwritten(unbroken, capsys):
    before = contents(unbroken)
    assert main(["darwin8", "--out", str(unbroken)]) == 2
    assert "already holds a run" in capsys.readouterr().err
    assert contents(unbroken) == before


def test_weights_are_refused_by_a_brain_that_they_do_not_fit(unbroken, tmp_path, capsys):
    options = ["--brain", str(unbroken), "--set", "IT-C.probability=0.2"]
    assert main(["darwin8", *options, "--out", str(tmp_path / "run")]) == 2
    assert "synapses of IT-C differ" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"usage: bbd-mpi {command}" in capsys.readouterr().out


def test_describe_prints_the_anatomy_the_departures_and_the_partition(capsys):
    assert main(["describe", "darwin8", "--ranks", "12"]) == 0
    text = capsys.readouterr().out
    assert "25 areas, 39,050 units" in text and "ring 18–25" in text and "Mic-A.weight" in text
    rows = [line.split()[0] for line in text.split("Partition over 12 ranks")[1].splitlines()[3:]]
    assert [row for row in rows if row.isdecimal()] == [str(rank) for rank in range(12)]


def test_a_terminal_gets_a_moving_bar(tmp_path):
    ours, theirs = pty.openpty()
    options = ("--realtime", "--cycles", 20, "--out", tmp_path)
    with start_cli(*SHORT, *options, stderr=theirs, env={"TERM": "xterm"}) as job:
        job.wait(timeout=120)
    os.set_blocking(ours, False)
    seen = os.read(ours, 2**16)
    os.close(ours)
    os.close(theirs)
    assert b"cycles/s" in seen and b"\x1b[2K" in seen


def test_a_locale_of_plain_ascii_gets_the_tables_too():
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed = run_cli("describe", "darwin8", env=plain).stdout
    assert printed.isascii() and "60?80" in printed
