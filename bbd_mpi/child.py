"""Start a module of this package in a child process, without the working directory on its path.

`python -m` imports from the working directory first, which may be a folder that was sent to the
user. `python -P -m` does not, but then misses a package that runs from a clone without being
installed, or finds another release. So the child runs this file, which loads the package around it.
"""

import importlib.util
import runpy
import sys
from pathlib import Path


def python_module(module: str, *arguments: str) -> list[str]:
    """Return the command to use in place of `python -m MODULE ARGUMENTS`."""
    return [sys.executable, "-P", __file__, module, *arguments]


if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("bbd_mpi", Path(__file__).parent / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
