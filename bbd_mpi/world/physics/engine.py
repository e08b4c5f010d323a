"""One MuJoCo model in motion: step it, save and restore it to the bit, and look at it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Floats, Image
from bbd_mpi.errors import InputError, Unstable, suggest
from bbd_mpi.world.physics.graphics import Renderer, load_mujoco

OUTSIDE = "outside"
"""The name of the camera that films a run, if the model has one."""
POSTURE = "physics/posture"
"""The path in `run.h5` of `Engine.posture`."""
_KINDS = {
    "actuator": ("nu", "actuator"),
    "body": ("nbody", "body"),
    "camera": ("ncam", "camera"),
    "keyframe": ("nkey", "key"),
    "sensor": ("nsensor", "sensor"),
    "texture": ("ntex", "texture"),
}
"""For each kind of thing, the model's attribute that counts them and its method that gives one."""
_POSTURE_PARTS = ("qpos", "mocap_pos", "mocap_quat", "userdata")


class Eye(NamedTuple):
    """The robot's own camera: its id in the model, and its frame's rows and columns."""

    camera: int
    shape: tuple[int, int]


def heading_of(w: float, i: float, j: float, k: float) -> float:
    """Return the direction, from above, of the x axis of a body that has this quaternion."""
    return math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))


def engine_of(world: object) -> "Engine | None":
    """Return what a world keeps as its attribute `mujoco`. Such a world can be filmed."""
    engine = getattr(world, "mujoco", None)
    return engine if isinstance(engine, Engine) else None


class Engine:
    """Holds MuJoCo's `model` and `data`. A cycle of `seconds` is a whole number of time steps.

    The model's time step is shortened if need be, so that each of a cycle's `parts` is too.
    """

    def __init__(self, model: Any, seconds: float, parts: int = 1) -> None:
        self._mujoco = mujoco = load_mujoco()
        if mujoco.get_mju_user_warning() is None:
            # MuJoCo would print a warning, leave a log in the working directory, and start again.
            # `advance` raises an error instead.
            mujoco.set_mju_user_warning(lambda message: None)
        self.steps = max(math.ceil(seconds / parts / model.opt.timestep - 1e-6), 1)
        model.opt.timestep = seconds / parts / self.steps
        self.model, self.data = model, mujoco.MjData(model)
        self._warnings = self.data.warning.number
        # Unlike the smaller kinds of state, this one includes the solver's warm start.
        self._kind = mujoco.mjtState.mjSTATE_INTEGRATION
        self._state = np.empty(mujoco.mj_stateSize(model, self._kind))
        self.eye: Eye | None = None
        self._renderers: dict[tuple[int, int], Renderer] = {}

    def advance(self, steps: int | None = None) -> None:
        """Run one part of a cycle, or so many steps. If that breaks down, raise Unstable."""
        began = self.data.time
        try:
            self._mujoco.mj_step(self.model, self.data, steps or self.steps)
        except self._mujoco.FatalError as error:
            raise Unstable(f"MuJoCo failed after {began:.2f} s: {error}") from None
        if self._warnings.any():
            raise Unstable(f"MuJoCo cannot go on after {began:.2f} s: {self._cause()}")

    def refresh(self) -> None:
        """Work out places, contacts and sensors anew. After a step they are one step old."""
        self._mujoco.mj_forward(self.model, self.data)

    def save(self) -> bytes:
        self._mujoco.mj_getState(self.model, self.data, self._state, self._kind)
        return self._state.tobytes()

    def restore(self, saved: bytes) -> None:
        if len(saved) != self._state.nbytes:
            raise InputError(
                "The checkpoint does not fit the MuJoCo model. Resume with the version of MuJoCo "
                "that began the run, or start a new one from its weights, with --brain."
            )
        state = np.frombuffer(saved).copy()
        self._mujoco.mj_setState(self.model, self.data, state, self._kind)
        self.refresh()
        self._mujoco.mj_setState(self.model, self.data, state, self._kind)  # The warm start again.

    def posture(self) -> Floats:
        """Return where everything is. A run records this in each cycle, for its film."""
        parts = [getattr(self.data, name) for name in _POSTURE_PARTS]
        return np.concatenate(parts, axis=None, dtype=np.float32)

    def take_posture(self, posture: Floats) -> None:
        parts = [getattr(self.data, name) for name in _POSTURE_PARTS]
        if sum(part.size for part in parts) != posture.size:
            raise InputError("The run was recorded with another MuJoCo model than this device's.")
        for part in parts:
            part.flat, posture = posture[: part.size], posture[part.size :]
        self._mujoco.mj_fwdKinematics(self.model, self.data)

    def picture(self, camera: int, shape: tuple[int, int]) -> Image:
        """Return a camera's view, as `Renderer.render` does."""
        if shape not in self._renderers:
            self._renderers[shape] = Renderer(self.model, shape)
        self.dress()
        return self._renderers[shape].render(self.data, camera)

    def view(self) -> Image:
        """Return what the robot's own camera shows, before any noise."""
        assert self.eye is not None
        return self.picture(*self.eye)

    def from_outside(self, shape: tuple[int, int]) -> Image:
        """Return the view of the camera named "outside", or else one of the whole model."""
        names, quality = self.names("camera"), self.model.vis.quality
        # Here speed does not matter. The robot's own camera keeps the renderer that it has.
        quality.shadowsize, quality.numslices = max(quality.shadowsize, 2048), 28
        return self.picture(names.index(OUTSIDE) if OUTSIDE in names else -1, shape)

    def dress(self) -> None:
        """Called before each picture. A subclass may `paint` here what `data.userdata` says."""

    def paint(self, texture: str, picture: ArrayLike) -> None:
        """Replace a texture by RGB values from 0 to 255, of the same rows and columns."""
        model, index = self.model, self.find("texture", texture, "paint")
        shape = model.tex_height[index], model.tex_width[index], 3
        start = model.tex_adr[index]
        levels = np.broadcast_to(np.clip(np.rint(picture), 0, 255), shape)
        model.tex_data[start : start + levels.size] = levels.ravel()
        for renderer in self._renderers.values():
            renderer.reload_texture(index)

    def names(self, kind: str) -> list[str]:
        """Return the name of each of the model's things of one kind, such as "actuator"."""
        count, thing = _KINDS[kind]
        return [getattr(self.model, thing)(n).name for n in range(getattr(self.model, count))]

    def find(self, kind: str, name: str, place: str) -> int:
        """Return the id of a named thing, or raise an InputError that lists the right names."""
        names = self.names(kind)
        if not name or name not in names:
            known = [one for one in names if one]
            hint = suggest(name, known)
            if known and "Choose from" not in hint:
                hint += f" Choose from: {', '.join(known)}."
            raise InputError(f'{place}: the model has no {kind} named "{name}". {hint}')
        return names.index(name)

    def close(self) -> None:
        while self._renderers:
            self._renderers.popitem()[1].close()

    def _cause(self) -> str:
        """Say in a sentence or two what MuJoCo has warned of."""
        model, kinds = self.model, self._mujoco.mjtWarning
        kind = kinds(int(np.flatnonzero(self._warnings)[0]))
        index = int(self.data.warning.lastinfo[int(kind)])
        if kind == kinds.mjWARN_BADCTRL:
            name = model.actuator(index).name
            return f'the control of the actuator "{name}" is huge or not a number.'
        if kind in (kinds.mjWARN_CONTACTFULL, kinds.mjWARN_CNSTRFULL):
            return "it has no memory for so many contacts. Raise <size memory> in the model."
        if kind == kinds.mjWARN_BADQPOS:
            joint = model.joint(int(np.searchsorted(model.jnt_qposadr, index, "right")) - 1)
        else:
            joint = model.joint(int(model.dof_jntid[index]))
        body = model.body(int(joint.bodyid[0])).name
        where = f'the joint "{joint.name}"' if joint.name else f'a joint of the body "{body}"'
        if kind == kinds.mjWARN_INERTIA:
            return f"{where} moves next to no mass. Give its body more, or the joint an armature."
        what = {kinds.mjWARN_BADQPOS: "position", kinds.mjWARN_BADQVEL: "speed"}
        return (
            f"the simulation is unstable, and the {what.get(kind, 'acceleration')} of {where} is "
            "huge or not a number. Try a shorter time step, weaker motors or more damping."
        )
