"""Darwin VII's parts, made as a run makes them."""

from bbd_mpi.devices.darwin7.world import Block, World
from bbd_mpi.runtime.plan import Plan, make_settings


def plan(options=None, **settings):
    return Plan.of(make_settings("darwin7", options, **settings))


def world_with(kind, ahead, left=0.0, angle=0.0):
    """A world without slip, whose device faces along x at one block."""
    world = World(plan(changes={"arena.slip": 0}).setup)
    world.state.chassis.heading = 0.0
    world.state.blocks = [Block(ahead, left, angle, kind, exemplar=1)]
    return world
