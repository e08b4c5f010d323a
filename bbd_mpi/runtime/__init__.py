"""One run, from its settings to its last checkpoint.

- `plan` checks the settings. `warm_start` and `resume` make a plan from an earlier run.
- `run` builds the brain and the body, claims a folder, runs the loop, and saves the result.
- `loop` is the closed loop. `Loop.cycle` has the steps of one cycle, in order.
- `coordinator` is rank 0's side of a cycle, and `worker` that of every other rank. Between runs,
  a worker waits in `serve`. `liveness` finds a worker that has stalled.
- `sensing` spreads a retina over the ranks, and `threads` chooses how many threads a rank takes.
- `rig` holds the device's parts, and `checks` looks at the values that they give.
- `recorder` collects what each cycle leaves in the recording, for `storage` to write.
- `realtime` has the pacer and the watchdog, and `compiling` prepares the kernels.
"""
