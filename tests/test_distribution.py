import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.launching import run_cli

ROOT = Path(__file__).parent.parent


def files_in(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*"))


def test_a_wheel_holds_every_file_of_the_package_and_works_elsewhere(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(
        ROOT / "bbd_mpi", source / "bbd_mpi", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = source.glob("dist/bbd_mpi-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assert files_in(site / "bbd_mpi") == files_in(source / "bbd_mpi")
    work.mkdir()
    options = {"cwd": work, "env": {"PYTHONPATH": str(site)}, "timeout": 300}
    where = run_cli("import bbd_mpi; print(bbd_mpi)", program=[sys.executable, "-c"], **options)
    assert str(site) in where.stdout
    run_cli("new", "robot", **options)
    assert "Partition" in run_cli("describe", "robot", **options).stdout
