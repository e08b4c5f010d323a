"""Darwin VII's enclosure in MuJoCo, for `--world mujoco`: blocks with mass, and a real gripper.

Two guides make a funnel with a flat back, and nothing but contact with those centres and squares a
block. A light beam at the back finds it. Two parallel jaws above the guides then close on it, and
it is held if it touches both.
"""

import functools
import math

import numpy as np

from bbd_mpi import Command, Positive, Setup
from bbd_mpi.world import Camera, Lens, MujocoRoom, Physics, Pose, RangeSensors

from .patterns import PATTERNS, TEXELS
from .world import INFRARED_BEARINGS, WHITE, BlockView, Dimensions, Mount, World, texture_of

JAWS = ("left-jaw", "right-jaw")
THICKNESS, PLAY, BEAM = 0.004, 0.003, 0.004
"""In metres: half that of a jaw; between a seated block and each guide; and from the back of
the gripper to its light beam."""
STROKE, SQUEEZE = 0.03, 0.01
"""The metres by which a jaw moves to meet a block, and by which it is told to go further."""
THROATS, FLARE = (1.0, 0.6), 0.02
"""Each guide runs straight for this share of a block's side, and then flares by so many metres. A
block that comes corner first meets one of them sooner, which turns it square."""
BLACK = "0.08 0.08 0.08 1"
INFRARED_HEIGHT = 0.1
"""In metres. The beams pass over the blocks."""


class BlockPhysics(Physics, frozen=True, kw_only=True):
    """`[body.physics]`."""

    block_mass: Positive
    """In kilograms."""
    block_friction: Positive
    """On the floor."""
    jaw_force: Positive
    """With which each jaw presses on a block, in newtons."""
    infrared_range: Positive
    """In place of `frame.infrared_range`, with which the gripper would hit a wall first."""


class Enclosure(MujocoRoom):
    """`data.userdata` holds each block's pattern and exemplar, so that a film can show them too."""

    @functools.cached_property
    def painted(self) -> dict[int, list[float]]:
        return {}

    def dress(self) -> None:
        for index, look in enumerate(self.data.userdata.reshape(-1, 2).tolist()):
            if self.painted.get(index) != look:
                self.painted[index] = look
                white = texture_of(PATTERNS[int(look[0])], int(look[1]))[..., None]
                self.paint(f"top-{index}", 20 + white * np.subtract(WHITE, 20))


class PhysicalBlockWorld(World):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        physics = setup.build.part("physics", BlockPhysics)
        side, frame = self.sight.side, self.frame
        self.mujoco = Enclosure(
            setup,
            physics,
            [self.room],
            self._drive,
            frame.radius,
            camera=_camera(setup, side),
            fittings=_gripper(frame, side),
            mjcf=_blocks(self.arena.blocks, side, physics) + _jaw_motors(physics),
            film_distance=0.9,
        )
        model = self.mujoco.model
        self._bodies = [model.body(f"block-{index}").id for index in range(self.arena.blocks)]
        self._places = model.jnt_qposadr[model.body_jntadr[self._bodies], None] + np.arange(7)
        self._jaws = [model.geom(name).id for name in JAWS]
        across = side / 2 + PLAY
        self._beam = RangeSensors(
            [-math.pi / 2], 2 * across, places=[(frame.reach - side / 2 + BEAM, across)]
        )
        self._infrared = RangeSensors(
            INFRARED_BEARINGS, physics.infrared_range, radius=frame.radius
        )
        self.state.chassis = self.mujoco.chassis_at(self.pose)

    def close(self) -> None:
        self.mujoco.close()

    def _move(self, command: Command) -> None:
        state, mujoco = self.state, self.mujoco
        mujoco.follow(state.chassis)
        # The experimenter changes `state.blocks`. Put down anew those that have another place.
        for index, (block, place) in enumerate(zip(state.blocks, self._found(), strict=True)):
            if (block.x, block.y, block.angle) != place:
                turn = math.cos(block.angle / 2), 0, 0, math.sin(block.angle / 2)
                mujoco.put(f"block-{index}", (block.x, block.y, self.sight.side / 2, *turn))
        looks = [(PATTERNS.index(b.kind.pattern), b.exemplar) for b in state.blocks]
        mujoco.data.userdata[:] = np.ravel(looks)
        self._work_gripper(command)
        mujoco.data.ctrl[2:] = state.closure * (STROKE + SQUEEZE)
        mujoco.move(state.chassis, command, state.cycle)
        for block, place in zip(state.blocks, self._found(), strict=True):
            block.x, block.y, block.angle = place

    def _handle_blocks(self, views: dict[int, BlockView], before: Pose) -> int | None:
        state, reach, mujoco = self.state, self.frame.reach, self.mujoco
        state.held = None
        if not views:
            return None
        nearest = min(views, key=lambda i: math.hypot(views[i].ahead - reach, views[i].left))
        if state.closure == 1:
            pairs = mujoco.data.contact.geom
            its_own = (mujoco.model.geom_bodyid[pairs] == self._bodies[nearest]).any(axis=1)
            if np.isin(self._jaws, pairs[its_own]).all():
                state.held = nearest
                return nearest
        return nearest if mujoco.distances(self._beam, self.sight.side / 2)[0] < math.inf else None

    def _see(self, views: dict[int, BlockView]) -> np.ndarray:
        return self.mujoco.see(self.state.cycle, later=self.state.relit)

    def _nearness(self) -> list[float]:
        return self.mujoco.read(self._infrared, INFRARED_HEIGHT)

    def _found(self) -> list[tuple[float, float, float]]:
        """Return the x, y and angle of each block in MuJoCo."""
        return [
            (x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k)))
            for x, y, _, w, i, j, k in self.mujoco.data.qpos[self._places].tolist()
        ]


def _camera(setup: Setup, side: float) -> Camera:
    """Return the plain world's camera, but with its height taken from the floor."""
    mount, drawn = setup.build.part("mount", Mount), setup.perturbations
    return Camera(
        setup.build.part("camera", Lens),
        seed=setup.seed,
        height=mount.height + side / drawn.camera_height,  # `Camera` multiplies the whole by that.
        ahead=mount.ahead,
        tilt=math.radians(mount.tilt),
        perturbations=drawn,
    )


def _gripper(frame: Dimensions, side: float) -> str:
    """Return a back plate, a guide that flares from each of its ends, and the two jaws."""
    back, aside = frame.reach - side / 2, side / 2 + PLAY + THICKNESS
    tip, low = frame.reach + frame.jaw_length, side / 4
    rod = f'class="solid" type="capsule" size="{THICKNESS}" rgba="{BLACK}"'
    plate, look = (back - frame.radius) / 2 + 0.01, f'class="solid" type="box" rgba="{BLACK}"'
    parts = [f'<geom {look} pos="{back - plate} 0 {low}" size="{plate} {aside} {side / 6}"/>']
    for name, sign, throat in zip(JAWS, (1, -1), THROATS, strict=True):
        bend, near, far = back + throat * side, sign * aside, sign * (aside + FLARE)
        parts.append(f"""
          <geom {rod} fromto="{back} {near} {low} {bend} {near} {low}"/>
          <geom {rod} fromto="{bend} {near} {low} {tip} {far} {low}"/>
          <body pos="{frame.reach} {sign * (side / 2 + THICKNESS + STROKE)} {0.6 * side}">
            <joint name="{name}" type="slide" axis="0 {-sign} 0" armature="0.5"/>
            <geom name="{name}" {look} size="{side / 2} {THICKNESS} {side / 6}" mass="0.05"
                  friction="0.5"/>
          </body>""")
    return "".join(parts)


def _jaw_motors(physics: BlockPhysics) -> str:
    stiffness = physics.jaw_force / SQUEEZE
    motors = (f'<position joint="{name}" kp="{stiffness}" dampratio="1"/>' for name in JAWS)
    return f"<actuator>{''.join(motors)}</actuator>"


def _blocks(count: int, side: float, physics: BlockPhysics) -> str:
    """Return black cubes, each with a top to paint. They wait in a row under the floor."""
    half, assets, bodies = side / 2, [], []
    for index in range(count):
        top = f"top-{index}"
        assets.append(
            f'<texture name="{top}" type="2d" builtin="flat" width="{TEXELS}" height="{TEXELS}"/>'
            f'<material name="{top}" texture="{top}" specular="0"/>'
        )
        bodies.append(f"""
          <body name="block-{index}" pos="{index} 0 -10"><freejoint/>
            <geom class="loose" type="box" size="{half} {half} {half}" rgba="{BLACK}"
                  mass="{physics.block_mass}" friction="{physics.block_friction}"/>
            <geom type="box" pos="0 0 {half}" size="{half} {half} 0.0002" mass="0"
                  euler="0 0 {-math.pi / 2}" material="{top}"/>
          </body>""")
    return f"""<size nuserdata="{2 * count}"/>
      <asset>{"".join(assets)}</asset> <worldbody>{"".join(bodies)}</worldbody>"""
