"""The built-in devices. Each is written as a user's would be, from the public names alone.

`bbd_mpi.parts.registry` lists them, and imports one when it is asked for. Each package has:

- `DEVICE`, a `Device`, in its `__init__.py`;
- `anatomy.toml`, the nervous system and the body's parameters;
- `senses`, `motor`, `world`, `protocol` and `probes`, the parts that a cycle calls;
- `analysis`, which scores a recording, and `figures`, which draws its report;
- `paper`, the paper's design and findings, for `sweep --paper`.
"""
