"""Brain-based devices: a distributed neural simulator in a closed loop with a body.

The names in `__all__` are the public API. So are those in the `__all__` of the toolkit:
`bbd_mpi.world`, `bbd_mpi.senses` and `bbd_mpi.analysis`. All other modules are internal.
"""

import os
import sys

# `python -m bbd_mpi` puts the working directory first on the path, and that may be a folder which
# somebody sent to the user. Take it off before anything else is imported, so that no file there can
# pose as a library. Only a device's own imports may still fall back on it.
if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in (__name__, f"-m{__name__}"):
    try:
        if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109
            _working_directory = sys.path.pop(0)
    except OSError:
        pass  # The working directory has been deleted.

import importlib.util
from typing import TYPE_CHECKING

from bbd_mpi.version import __version__ as __version__

if sys.platform == "win32":
    from bbd_mpi.errors import refuse_windows

    refuse_windows()

if TYPE_CHECKING:
    from bbd_mpi.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Import the API at its first use, so that workers, which need none of it, start sooner."""
        is_module = name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}")
        if name in ("world", "senses", "analysis"):
            importlib.import_module(f"{__name__}.{name}")
        elif name == "__all__" or not (is_module or name.startswith("_")):
            api = importlib.import_module("bbd_mpi.api")
            globals().update({public: getattr(api, public) for public in api.__all__})
            globals()["__all__"] = [*api.__all__, "__version__"]
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__getattr__("__all__"))
