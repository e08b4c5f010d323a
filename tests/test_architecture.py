"""Rules of the code's structure that the import contracts in pyproject.toml cannot express."""

import ast
import collections
import graphlib
import importlib
import importlib.util
import re
from pathlib import Path

import pytest

import bbd_mpi
from bbd_mpi.parts.registry import NAMES

PACKAGE = Path(bbd_mpi.__file__).parent
ROOT = PACKAGE.parent
PUBLIC = ("bbd_mpi", "bbd_mpi.world", "bbd_mpi.senses", "bbd_mpi.analysis")
PARTS = {"Senses", "Motor", "World", "Experiment", "Probes"}
"""A device's implementation of one of these protocols may have the protocol's name."""


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """Yield the module and the name, if any, of every import: also those within functions."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)


MODULES = {name_of(path): path for path in sorted(PACKAGE.rglob("*.py"))}


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        name: {
            f"{module}.{member}" if f"{module}.{member}" in MODULES else module
            for module, member in imports(path)
        }
        for name, path in MODULES.items()
    }
    assert "bbd_mpi.runtime.loop" in graph["bbd_mpi.runtime.run"]
    graphlib.TopologicalSorter(graph).prepare()  # This raises an error that lists any circle.


@pytest.mark.parametrize(
    "folder",
    [*(f"bbd_mpi/devices/{name}" for name in NAMES), "bbd_mpi/scaffold/starter", "examples"],
)
def test_a_device_uses_only_what_a_user_may(folder):
    public = {module: importlib.import_module(module).__all__ for module in PUBLIC}
    used = set()
    for path in (ROOT / folder).rglob("*.py"):
        aliases = {}
        for node in nodes(path):
            if isinstance(node, ast.Import):
                aliases |= {alias.asname or alias.name: alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                used |= {(node.module, alias.name) for alias in node.names}
                aliases |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1, f"{path} imports from outside its package"
        used |= {
            (aliases[node.value.id], node.attr)
            for node in nodes(path)
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)
            if aliases.get(node.value.id) in PUBLIC
        }
    ours = {(module, name) for module, name in used if module.partition(".")[0] == "bbd_mpi"}
    assert ours
    assert not {
        (module, name)
        for module, name in ours
        if name not in public.get(module, ()) and f"{module}.{name}" not in PUBLIC
    }


def test_each_class_name_has_one_meaning():
    homes = collections.defaultdict(list)
    for name, path in MODULES.items():
        is_device = name.startswith(("bbd_mpi.devices.", "bbd_mpi.scaffold."))
        for node in nodes(path):
            if isinstance(node, ast.ClassDef) and not (is_device and node.name in PARTS):
                homes[node.name].append(name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_only_the_registry_knows_the_built_in_devices_by_name():
    knowing = {
        name
        for name, path in MODULES.items()
        if not name.startswith(("bbd_mpi.devices.", "bbd_mpi.scaffold"))
        for node in nodes(path)
        if (isinstance(node, ast.Constant) and node.value in NAMES)
        or (isinstance(node, ast.Compare) and re.search(r" in NAMES$", ast.unparse(node)))
    }
    # The settings list the stages of runs that are too old to have stored their own.
    assert knowing == {"bbd_mpi.parts.registry", "bbd_mpi.storage.settings"}


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_exists_and_is_in_the_manual(module):
    page = "api" if module == "bbd_mpi" else module.removeprefix("bbd_mpi.")
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    loaded = importlib.import_module(module)
    assert [name for name in loaded.__all__ if getattr(loaded, name) is None] == []
    assert [name for name in loaded.__all__ if not re.search(rf"`{name}\b", text)] == []
