"""Figures on disk, from which the performance page is drawn."""

import json
import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path

import msgspec

from benchmarks.figure import Figure

FILE = Path(__file__).parents[1] / "runs" / "benchmarks.json"


@dataclass(frozen=True, slots=True)
class Result:
    machine: str
    cycles: int
    figures: list[Figure]

    def __getitem__(self, name: str) -> float:
        return {figure.name: figure.value for figure in self.figures}[name]


def load(path: Path) -> dict[str, Result]:
    """Return the latest result of each benchmark."""
    return {
        name: Result(r["machine"], r["cycles"], [Figure(**figure) for figure in r["figures"]])
        for name, r in json.loads(path.read_bytes()).items()
    }


def save(path: Path, name: str, result: Result) -> None:
    """Replace one benchmark's result, and keep the others."""
    results = (load(path) if path.exists() else {}) | {name: result}
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = msgspec.to_builtins(results, enc_hook=lambda number: number.item())
    path.write_text(json.dumps(plain, indent=1) + "\n")


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return (
        f"{os.cpu_count()} cores of {named[1] if named else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
