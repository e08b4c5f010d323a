"""A run's folder: writing it, and reading it back. docs/recordings.md gives the formats.

- `writer` is the thread that writes. It appends to the `journal`, which survives a kill, and to
  `run.h5` (`hdf5`), which is what users read. It also replaces the `checkpoint`.
- `settings` and `summary` say what was run, and what came of it.
- `serialization` puts the states of a device's parts into a checkpoint.
- `folder` claims a folder or opens one, and `recording` reads what is in it.

Nothing here runs a device's code, so a folder that somebody has sent is safe to open.
"""
