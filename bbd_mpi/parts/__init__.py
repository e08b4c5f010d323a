"""What a device is made of, and how its code is loaded.

- `device` has `Device`, which joins an anatomy to the parts whose interfaces are in `protocols`
  and `body`. `areas` is the brain as those parts see it.
- `loading` turns a name or a path into a `Device`. It asks `registry` for a built-in one. For a
  user's, `sources` finds the files and `importing` runs them.
"""
