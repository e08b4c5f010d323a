"""A round robot on two driven wheels, written in MJCF."""

import math

from bbd_mpi.world.camera import Camera
from bbd_mpi.world.chassis import Drive
from bbd_mpi.world.physics.scenery import Physics, numbers

SIDES = ("left", "right")
"""The names of the wheels' joints, and of their motors."""
SERVO_SECONDS = 0.02
"""The time constant with which a motor brings the robot to speed, if it has the torque."""


def head_of(camera: Camera | None, neck: str) -> str:
    """Return the robot's head, whose camera looks along its own -z, and the mast that holds it."""
    if camera is None:
        return ""
    (half_width, height, tilt), (rows, columns) = camera._optics, camera.shape
    fovy = 2 * math.degrees(math.atan(half_width * rows / columns))
    return f"""
      <body name="head" pos="{numbers(camera._ahead, 0, height)}"> {neck}
        <inertial pos="0 0 0" mass="0.1" diaginertia="0.001 0.001 0.001"/>
        <camera name="eye" fovy="{fovy!r}" resolution="{columns} {rows}"
                xyaxes="0 -1 0 {numbers(math.sin(tilt), 0, math.cos(tilt))}"/>
        <geom type="box" pos="-0.03 0 0.02" size="0.028 0.03 0.018" rgba="0.1 0.1 0.1 1"/>
      </body>
      <geom type="box" pos="{numbers(camera._ahead - 0.06, 0, height / 2 + 0.03)}"
            size="{numbers(0.012, 0.012, height / 2 - 0.01)}" rgba="0.7 0.7 0.72 1"/>"""


def robot_of(physics: Physics, drive: Drive, radius: float, balancing: bool, fittings: str) -> str:
    """Return the robot, whose origin is the middle of its axle. `fittings` count from the floor."""
    wheel, mass, top = physics.wheel_radius, physics.mass, physics.height - physics.wheel_radius
    # One that balances needs room to lean. So it meets a cone high up, and may topple it.
    bottom = -0.05 * wheel if balancing else -0.7 * wheel
    upright, spin = mass * (radius**2 / 4 + physics.centre_of_mass**2 / 3), mass * radius**2 / 2
    # On casters, it leans lightly on the rear one. The front one is just clear of the floor.
    middle = 0.0 if balancing else -0.1 * radius, 0.0, physics.centre_of_mass - wheel
    parts = [
        f'<inertial pos="{numbers(*middle)}" mass="{0.9 * mass!r}" '
        f'diaginertia="{numbers(upright, upright, spin)}"/>',
        f'<geom name="shell" class="solid" type="cylinder" size="{numbers(radius)}" '
        f'fromto="{numbers(0, 0, bottom, 0, 0, top)}" rgba="0.25 0.45 0.75 1"/>',
    ]
    for end, lift in () if balancing else ((-1, 0.0), (1, 0.001)):
        at = numbers(0.8 * end * radius, 0, lift - 0.75 * wheel)
        parts.append(f'<geom class="wheel" condim="1" pos="{at}" size="{wheel / 4!r}"/>')
    for name, side in zip(SIDES, (1, -1), strict=True):
        # The tyre touches the floor at one point, as a sphere does, but looks like a disc.
        size = wheel * (1 + side * drive._drawn.wheel_mismatch / 2)
        parts.append(f"""
          <body pos="{numbers(0, side * drive._axle / 2, size - wheel)}">
            <joint name="{name}" axis="0 1 0" armature="{0.05 * mass * wheel**2!r}"/>
            <geom class="wheel" size="{size!r}" friction="{physics.grip!r}"/>
            <geom type="cylinder" zaxis="0 1 0" size="{numbers(size, wheel / 6)}"
                  mass="{0.05 * mass!r}" rgba="0.12 0.12 0.12 1"/>
          </body>""")
    return f"""
      <body name="robot" pos="{numbers(0, 0, wheel)}">
        <freejoint name="robot"/> {"".join(parts)}
        <frame pos="{numbers(0, 0, -wheel)}">{fittings}</frame>
      </body>"""


def motors_of(physics: Physics, balancing: bool) -> str:
    """Return the wheels' motors. They hold a speed, or on a robot that balances give a torque."""
    gain = physics.mass / 2 * physics.wheel_radius**2 / SERVO_SECONDS
    kind = "motor" if balancing else f'velocity kv="{gain!r}"'
    limits = numbers(-physics.torque, physics.torque)
    motors = (f'<{kind} name="{side}" joint="{side}" forcerange="{limits}"/>' for side in SIDES)
    return f"<actuator>{''.join(motors)}</actuator>"
