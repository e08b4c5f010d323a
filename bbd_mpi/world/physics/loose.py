"""Spend no time on the loose things, such as cones, that the robot can neither touch nor see.

A hundred cones that merely stand on the floor would be most of the solver's work, so they are
frozen. MuJoCo can put bodies to sleep by itself, but its saved state does not say which are asleep,
so a resumed run would differ. Here that is decided anew in each cycle, from the state alone.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array

FREE_JOINT = 0
STILL = 1e-3
"""A thing that is slower than this, in metres or radians a second, is at rest."""
FROZEN = 1e12
"""An inertia so great that gravity does not move the thing."""
UNSEEN = 5
"""A group of shapes that cameras leave out."""


class LooseThings:
    """All the free bodies of a model but the first, which is the robot."""

    def __init__(self, model: Any, data: Any) -> None:
        self._model, self._data = model, data
        free = np.flatnonzero(model.jnt_type == FREE_JOINT)
        self._bodies = model.jnt_bodyid[free[1:]]
        self._places = model.jnt_qposadr[free, None] + np.arange(3)
        self._dofs = model.jnt_dofadr[free[1:], None] + np.arange(6)
        self._geoms = np.flatnonzero(np.isin(model.geom_bodyid, self._bodies))
        self._owners = np.searchsorted(self._bodies, model.geom_bodyid[self._geoms])
        self._masks = model.geom_contype[self._geoms], model.geom_conaffinity[self._geoms]
        self._body_masks = model.body_contype[self._bodies], model.body_conaffinity[self._bodies]
        # How far each one's solid parts reach from its origin.
        reach = np.linalg.norm(model.geom_pos, axis=1) + model.geom_rbound
        reach *= model.geom_contype > 0
        offsets = np.linalg.norm(model.body_pos, axis=1) * (model.body_parentid > 0)
        reach += offsets[model.geom_bodyid]
        roots = model.body_rootid[model.geom_bodyid]
        self._reach = np.array([reach[roots == body].max() for body in model.jnt_bodyid[free]])
        self._awake: Array | None = None

    def wake_near(self, margin: float) -> None:
        """Wake what is within `margin` of the robot or of a thing that moves. Freeze the rest."""
        if not self._bodies.size:
            return
        model, data = self._model, self._data
        places, speeds = data.qpos[self._places], np.abs(data.qvel[self._dofs]).max(axis=1)
        moving = np.flatnonzero(np.concatenate([[True], speeds > STILL]))
        gaps = np.linalg.norm(places[1:, None] - places[moving], axis=2) - self._reach[moving]
        awake = gaps.min(axis=1) < self._reach[1:] + margin
        data.qvel[self._dofs[~awake]] = 0.0
        if self._awake is None or (awake != self._awake).any():
            self._awake = awake
            model.dof_armature[self._dofs] = np.where(awake, 0.0, FROZEN)[:, None]
            for mask, name in zip(self._masks, ("contype", "conaffinity"), strict=True):
                getattr(model, f"geom_{name}")[self._geoms] = mask * awake[self._owners]
            for mask, name in zip(self._body_masks, ("contype", "conaffinity"), strict=True):
                getattr(model, f"body_{name}")[self._bodies] = mask * awake

    @contextlib.contextmanager
    def only_before(self, camera: int) -> Iterator[None]:
        """Hide the things that are too far out of a camera's view even to cast a shadow in it."""
        model, data = self._model, self._data
        columns, rows = model.cam_resolution[camera]
        widest = math.tan(math.radians(model.cam_fovy[camera]) / 2) * columns / rows
        offsets = data.geom_xpos[self._geoms] - data.cam_xpos[camera]
        right, _, back = (offsets @ data.cam_xmat[camera].reshape(3, 3)).T
        beyond = (np.abs(right) + widest * back) / math.hypot(1, widest)  # The nearer side's plane.
        hidden = self._geoms[beyond > 3 * model.geom_rbound[self._geoms]]
        groups = model.geom_group[hidden]
        model.geom_group[hidden] = UNSEEN
        try:
            yield
        finally:
            model.geom_group[hidden] = groups
