"""Load MuJoCo, choose an OpenGL that needs no screen, and draw a model with it."""

import contextlib
import ctypes.util
import functools
import importlib
import os
import sys
import warnings
import weakref
from typing import Any

import numpy as np

from bbd_mpi.arrays import Image
from bbd_mpi.errors import InputError, require

PURPOSE = "A world in MuJoCo"
LIBRARIES = {"osmesa": "OSMesa", "egl": "EGL"}
"""The renderers for Linux, the preferred first, and the system's library that each needs. OSMesa
always draws on the processor, so its pictures do not depend on a graphics card or its driver."""
WINDOWED = ("cgl", "glfw")
"""The others: that of macOS, and one that needs a screen."""
INSTALL = (
    "Install one: on Debian or Ubuntu, apt install libosmesa6 (or libegl1 and libgl1-mesa-dri); "
    "on Fedora, dnf install mesa-libEGL mesa-dri-drivers."
)
SPARE_SHAPES = 100
"""A scene has room for this many shapes besides the model's geoms and sites."""


@functools.cache
def backend() -> str | None:
    """Return the name of the renderer to use, or None if there is none. MUJOCO_GL overrides it."""
    for variable in ("MUJOCO_GL", "PYOPENGL_PLATFORM"):
        if chosen := os.environ.get(variable, "").strip().lower():
            return chosen
    if sys.platform == "darwin":
        return "cgl"
    return next((name for name, lib in LIBRARIES.items() if ctypes.util.find_library(lib)), None)


def load_mujoco() -> Any:
    """Import MuJoCo. It needs no renderer until a picture is taken."""
    if "mujoco" in sys.modules:
        return require("mujoco", extra="mujoco", purpose=PURPOSE)
    # As it is imported, MuJoCo loads the OpenGL that MUJOCO_GL names, and fails if that is missing.
    # So a bad value would stop even a world without a camera, and with a traceback.
    name = backend() or ""
    is_here = ctypes.util.find_library(LIBRARIES[name]) if name in LIBRARIES else name in WINDOWED
    _tell_pyopengl(name)
    before, os.environ["MUJOCO_GL"] = os.environ.get("MUJOCO_GL"), name if is_here else "disable"
    try:
        return require("mujoco", extra="mujoco", purpose=PURPOSE)
    finally:
        os.environ.pop("MUJOCO_GL", None)
        os.environ.update({} if before is None else {"MUJOCO_GL": before})


def _tell_pyopengl(name: str) -> None:
    """A parent process may have left the name of another renderer in this variable."""
    if name in LIBRARIES and "OpenGL" not in sys.modules:
        os.environ["PYOPENGL_PLATFORM"] = name


def open_context(rows: int, columns: int) -> Any:
    """Return an OpenGL context, or raise an InputError that says what to do."""
    load_mujoco()
    if (name := backend()) is None:
        raise InputError(f"MuJoCo needs OSMesa or EGL to draw, and neither is here. {INSTALL}")
    # Mesa would start a thread for each core. For frames this small, that is slower than none.
    os.environ.setdefault("LP_NUM_THREADS", "0")
    _tell_pyopengl(name)
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            context = importlib.import_module(f"mujoco.{name}").GLContext(columns, rows)
        for warning in warned:
            if warning.category.__name__ == "GLFWError":  # Without a screen, GLFW only warns.
                raise OSError(warning.message)
        with context.as_current():
            pass
    except Exception as error:  # Without its library, PyOpenGL raises all kinds.
        cause = f"{type(error).__name__}: {error}".partition(". ")[0].rstrip(".")
        remedy = f"Unset MUJOCO_GL, or name a renderer that is here. {INSTALL}"
        raise InputError(
            f'MuJoCo cannot draw with "{name}" ({cause}). '
            + (remedy if os.environ.get("MUJOCO_GL") else INSTALL)
        ) from None
    return context


def trial() -> str:
    """Draw a picture, and return the versions that did so, or raise an InputError."""
    mujoco = load_mujoco()
    model = mujoco.MjModel.from_xml_string("<mujoco/>")
    with contextlib.closing(Renderer(model, (8, 8))) as renderer:
        renderer.render(mujoco.MjData(model), -1)
    return f"{mujoco.__version__}, which draws with {LIBRARIES.get(backend() or '', backend())}"


class Renderer:
    """Draws a model in pictures of one `shape`: rows and columns."""

    def __init__(self, model: Any, shape: tuple[int, int]) -> None:
        self._mujoco = mujoco = load_mujoco()
        self._model, self.shape = model, shape
        model.vis.global_.offheight, model.vis.global_.offwidth = shape
        self._gl = open_context(*shape)
        # The context is current only while it is used, as the next call may be another thread's.
        with self._gl.as_current():
            self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
            mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self.close = weakref.finalize(self, _free, self._gl, self._context)
        """Frees OpenGL's memory. It is also called once the renderer is dropped, or at exit."""
        shapes = model.ngeom + model.nsite + model.nwrap + model.nflex + model.nskin + SPARE_SHAPES
        self._scene, self._options = mujoco.MjvScene(model, shapes), mujoco.MjvOption()
        self._options.sitegroup[:] = 0  # Sites mark sensors, and a real camera would not see them.
        self._options.flags[mujoco.mjtVisFlag.mjVIS_RANGEFINDER] = False
        self._camera = mujoco.MjvCamera()
        self._viewport = mujoco.MjrRect(0, 0, shape[1], shape[0])

    def render(self, data: Any, camera: int) -> Image:
        """Return the view of the camera with this id. With -1, that of the whole model."""
        mujoco, model, view = self._mujoco, self._model, self._camera
        if camera < 0:
            mujoco.mjv_defaultFreeCamera(model, view)
        else:
            view.type, view.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, camera
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, self._options, None, view, everything, self._scene)
        upside_down = np.empty((*self.shape, 3), np.uint8)
        with self._gl.as_current():
            mujoco.mjr_render(self._viewport, self._scene, self._context)
            mujoco.mjr_readPixels(upside_down, None, self._viewport, self._context)
        return upside_down[::-1]

    def reload_texture(self, texture: int) -> None:
        """Take a texture from the model again, after it has been changed there."""
        with self._gl.as_current():
            self._mujoco.mjr_uploadTexture(self._model, self._context, texture)


def _free(gl: Any, context: Any) -> None:
    with gl.as_current():  # Otherwise another renderer's textures would be freed.
        context.free()
    gl.free()
