"""What a rank finds out about itself and its host."""

import importlib
import os
import platform
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

_BRAIN_MODULES = ("numpy", "numba", "msgspec")
_BODY_MODULES = ("h5py", "cv2", "scipy", "matplotlib", "PIL", "serial", "cobs", "rich")


@dataclass(slots=True)
class Examination:
    """Ranks of different releases exchange these, so each field has a default."""

    cores: int = 0
    processor: str = ""
    """What Numba compiles for."""
    instructions: str = ""
    """A checksum of the processor's features, as Numba and NumPy see them."""
    system: str = ""
    """The system and its C library, whose mathematical functions the kernels call."""
    cache: str | None = None
    cache_is_warm: bool = False
    broken: dict[str, str] = field(default_factory=dict)
    """Why each module that cannot be imported cannot."""
    present: list[str] = field(default_factory=list)
    """Those of the paths asked about that exist here."""


def examine(paths: Iterable[str], *, has_body: bool) -> Examination:
    """Look at this host. Only the rank that `has_body` needs more than the brain's packages."""
    found = Examination(
        cores=os.cpu_count() or 1,
        system=" ".join((platform.system(), platform.machine(), *platform.libc_ver())).strip(),
        present=list(filter(os.path.exists, paths)),
    )
    for name in _BRAIN_MODULES + _BODY_MODULES * has_body:
        try:
            importlib.import_module(name)
        except Exception as error:  # A half-installed package may raise anything.
            found.broken[name] = f"{type(error).__name__}: {error}".splitlines()[0]
    if not found.broken.keys() & _BRAIN_MODULES:
        _examine_compiler(found)
    return found


def _examine_compiler(found: Examination) -> None:
    import numba
    import numpy as np
    from llvmlite import binding

    from bbd_mpi.kernels.jit import cache_folder

    found.processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    for_numba = numba.config.CPU_FEATURES
    if for_numba is None:
        for_numba = numba.core.codegen.get_host_cpu_features()
    for_numpy = np.show_config(mode="dicts").get("SIMD Extensions")
    found.instructions = f"{zlib.crc32(repr((for_numba, for_numpy)).encode()):08x}"
    if folder := cache_folder():
        found.cache, found.cache_is_warm = str(folder), any(folder.rglob("*.nbi"))
