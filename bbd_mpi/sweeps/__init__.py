"""Sweeps: run many subjects of one device, and compare them.

A subject is one ordinary run, with its own seed and settings, in a folder of its own.

- `syntax` and `design` turn the command line into a checked list of subjects.
- `folder` reads and writes the sweep's own files, and `status` keeps them up to date.
- `pooling` decides whether subjects that were run earlier may be counted with new ones.
- `run` runs the subjects as `subprocesses`, here or on every MPI rank. `slurm` queues them instead.
- `comparison` and `report` make the sweep's page.
"""
