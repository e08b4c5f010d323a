"""`make install` with stand-ins for other Pythons, and the lowest versions of packages."""

import os
import re
import shutil
import sys

import pytest

from tests.launching import ROOT, run_cli
from tests.needs import need_program

BASE_PYTHON = os.path.realpath(sys.executable)

FAKE_PYTHON = """#!/bin/sh
# A Python of version {version}. Its environments have a pip that logs each installation,
# and fails while the file "offline" exists or if this Python is too new.
self=$(realpath "$0")
case "$*" in
"-c "*version_info*) echo {version} ;;
"-m venv --clear "*)
    rm -rf "$4" && mkdir -p "$4/bin" && touch "$4/pyvenv.cfg"
    ln -s "$self" "$4/bin/python" && ln -s "$self" "$4/bin/python3"
    [ ! -e no-ensurepip ] && ln -s "$self" "$4/bin/pip" ;;
"-m pip freeze") ls .venv | grep package || true ;;
"-m pip install "*)
    echo {version} >>installed
    [ ! -e interrupt ] || kill -INT 0
    [ ! -e offline ] && [ {version} != 3.99 ] ;;
esac
"""


class Project:
    def __init__(self, folder):
        self.folder, self.programs = folder / "project", folder / "bin"
        self.programs.mkdir()
        shutil.copytree(ROOT / ".ci", self.folder / ".ci")
        for name in ("Makefile", "setup.cfg"):
            shutil.copy(ROOT / name, self.folder)
        for version in ("2.7", "3.9", "3.11", "3.12", "3.99"):
            (self.programs / f"python{version}").write_text(FAKE_PYTHON.format(version=version))
            (self.programs / f"python{version}").chmod(0o755)
        self.set_python3("3.11")

    def __truediv__(self, name):
        return self.folder / name

    def set_python3(self, version):
        (self.programs / "python3").unlink(missing_ok=True)
        (self.programs / "python3").symlink_to(f"python{version}")

    def make(self, *words, check=True):
        path = f"PATH={self.programs}{os.pathsep}{os.defpath}"
        make = ["env", "-i", path, need_program("make")]  # Without the flags of an outer make.
        return run_cli(*words, program=make, cwd=self.folder, check=check)

    def refusal(self, *words):
        """Return the one message of a make that fails."""
        result = self.make(*words, check=False)
        (message,) = [line for line in result.stderr.splitlines() if not line.startswith("make:")]
        assert result.returncode != 0
        return message

    def installed(self):
        """Return the version of Python of each installation that was tried."""
        return (self / "installed").read_text().split()

    def leave_environment(self, python):
        """Make a .venv that make has not installed into, as a user or release 0.2 may have."""
        run_cli("-m", "venv", "--clear", self / ".venv", program=[python])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.parametrize(
    ("version", "message"),
    [
        ("2.7", 'needs Python 3.11 or later, and "python3" is 2.7'),
        ("3.9", 'needs Python 3.11 or later, and "python3" is 3.9'),
        ("3.99", "could not be installed for Python 3.99"),
    ],
)
def test_an_unfit_python_gets_one_message_whose_advice_works(project, version, message):
    project.set_python3(version)
    refusal = project.refusal("run")
    assert message in refusal and not (project / ".venv").exists()
    project.make("install", re.search(r"PYTHON=\S+", refusal)[0])
    project.make("install")
    assert project.installed()[-1] == "3.11" and project.installed().count("3.11") == 1


def test_a_missing_python_and_one_without_ensurepip_leave_nothing(project):
    assert '"python4" does not run' in project.refusal("install", "PYTHON=python4")
    (project / "no-ensurepip").touch()
    assert "install python3.11-venv" in project.refusal("install")
    assert not (project / ".venv").exists()


def test_ctrl_c_in_the_first_installation_leaves_nothing(project):
    (project / "interrupt").touch()
    assert project.make("install", check=False).returncode != 0
    assert project.installed() == ["3.11"] and not (project / ".venv").exists()


@pytest.mark.parametrize(("version", "words"), [("3.9", []), ("3.99", ["PYTHON=python3"])])
def test_an_unfit_environment_that_was_left_behind_is_replaced(project, version, words):
    project.leave_environment(project.programs / f"python{version}")
    project.make("install", *words)
    assert project.installed() == ["3.11"]


def test_an_empty_environment_in_which_pip_fails_is_not_used_again(project):
    project.leave_environment(project.programs / "python3.99")
    project.refusal("install")
    project.make("install")
    assert project.installed() == ["3.99", "3.11"]


def test_a_good_environment_is_replaced_only_for_a_fit_python_that_is_asked_for(project):
    project.make("install")
    project.set_python3("3.12")
    project.make("install")
    project.refusal("install", "PYTHON=python3.9")
    project.make("install", "PYTHON=python3.11")
    assert project.installed() == ["3.11"]
    project.make("install", "PYTHON=python3.12")
    assert project.installed() == ["3.11", "3.12"]


def test_an_environment_whose_python_has_gone_is_replaced(project):
    project.make("install", "PYTHON=python3.12")
    (project.programs / "python3.12").unlink()
    project.make("install")
    assert project.installed() == ["3.12", "3.11"]


def test_a_real_environment_is_kept_until_its_folder_is_moved(project, tmp_path):
    project.leave_environment(BASE_PYTHON)
    (project / ".venv/.installed").touch()
    assert "Replacing" not in project.make("install").stdout
    project.folder = project.folder.rename(tmp_path / "moved")
    assert "Replacing .venv" in project.make("install").stdout
    assert project.installed() == ["3.11"]


def test_a_failed_update_keeps_a_users_environment_and_is_tried_again(project):
    project.leave_environment(project.programs / "python3.12")
    (project / ".venv/own-package").touch()
    project.make("install")
    os.utime(project / ".venv/.installed", (0, 0))  # As if setup.cfg had changed since.
    (project / "offline").touch()
    project.refusal("install")
    (project / "offline").unlink()
    project.make("install")
    assert project.installed() == ["3.12"] * 3 and (project / ".venv/own-package").exists()


def test_a_folder_that_is_no_environment_is_left_alone(project):
    assert ".ci is not a virtual environment" in project.refusal("install", "VENV=.ci")
    assert (project / ".ci/run").exists()


def lowest(tmp_path, requirement):
    lines = ["[options]", "install_requires =", " a>=1.2", f" {requirement}"]
    lines += ["[options.extras_require]", "x = c>=3", "y = d>=4", "z = e>=5"]
    (tmp_path / "setup.cfg").write_text("\n".join(lines))
    script = [sys.executable, ROOT / ".ci/lowest.py"]
    return run_cli("x,z", program=script, cwd=tmp_path, check=False)


def test_the_lowest_versions_are_the_bounds_of_setup_cfg(tmp_path):
    assert lowest(tmp_path, "b-b >= 2.0.1, <3").stdout.split() == [
        *("a==1.2", "b-b==2.0.1", "c==3", "e==5")
    ]


@pytest.mark.parametrize("requirement", ["b", "b>2", "b<3"])
def test_a_requirement_without_a_lowest_version_is_refused(tmp_path, requirement):
    result = lowest(tmp_path, requirement)
    assert result.returncode == 1 and f'"{requirement}"' in result.stderr
