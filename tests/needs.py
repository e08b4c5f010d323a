"""What a test needs of the machine. Without it the test skips, but in CI it fails.

`need(...)` works in a test or a fixture. Never use `skipif` for such things: CI would stay green.
"""

import importlib.util
import os
import shutil

import pytest

from tests.launching import BIN


def need(present, reason):
    """Go on only if `present` is true. `reason` says what is missing, and how to get it."""
    if present:
        return
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"CI may not skip this test: {reason}", pytrace=False)
    pytest.skip(reason)


def need_root():
    need(os.geteuid() == 0, "needs root")


def need_program(*names, package=None):
    """Return the path of the first of these programs that is installed."""
    path = os.pathsep.join([str(BIN), os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    need(found, f"needs {names[0]} (Debian's package {package or names[0]})")
    return found


def need_module(name):
    need(importlib.util.find_spec(name), f"needs the Python package {name}")
