"""A user's script, which prints what must be the same on any number of ranks."""

import sys
import zlib

import numpy as np

import bbd_mpi as bbd

device, out = sys.argv[1:3]
learner = bbd.Simulation("darwin8", seed=3)
control = bbd.Simulation("darwin8", seed=3, learning=False)
view, rng = learner["V4"], np.random.default_rng(0)
for _ in range(2):
    for simulation in (learner, control):
        simulation.step({"V1": rng.random(simulation["V1"].shape), "Mic": 1}, cycles=8)
        weights = simulation.projection("IT-C").weight
        arrays = (view, simulation["IT"], simulation.phase("V2"), weights)
        print(view.any(), *(zlib.crc32(array.tobytes()) for array in arrays))
print(bbd.run(device, out, cycles=50).summary["state_digest"])
learner.step()
print(learner.cycle, zlib.crc32(view.tobytes()), flush=True)
if sys.argv[3:]:
    raise ValueError("the script's own fault")
