import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.launching import run_cli, summary

ROOT = Path(__file__).parent.parent


def test_a_wheel_holds_all_that_a_run_needs(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT / "bbd_mpi", source / "bbd_mpi")
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = source.glob("dist/bbd_mpi-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    work.mkdir()
    options = {"cwd": work, "env": {"PYTHONPATH": str(site)}, "timeout": 300}
    where = run_cli("import bbd_mpi; print(bbd_mpi)", program=[sys.executable, "-c"], **options)
    assert str(site) in where.stdout
    run_cli("darwin8", "--train", 5, "--test", 5, "--out", "run", **options)
    assert summary(work / "run")["cycles"] == 10 and (work / "run/report.html").exists()
