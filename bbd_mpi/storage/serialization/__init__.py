"""Save the states of a device's parts as plain data, and restore them with the same types.

Pickle would do this, but loading a pickle runs code, and run folders get shared. `serializer` walks
the states. It leaves their arrays to `arrays`, and finds their classes again through `classes`.
"""
