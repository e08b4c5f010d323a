"""Worlds in the MuJoCo physics engine. docs/mujoco.md describes them.

- `engine` steps any model, and saves and restores it to the bit. `graphics` draws it.
- `room` puts a robot on wheels into a `Room`. The built-in devices use it for `--world mujoco`.
  `scenery`, `things`, `robot` and `whiskers` write its parts in MJCF, MuJoCo's XML, and `loose`
  keeps it fast.
- `own` is `MujocoWorld`, which runs a user's model.

MuJoCo itself is imported only when such a world is made, which happens on rank 0 alone.
"""
