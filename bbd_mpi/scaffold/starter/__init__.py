"""The device that `bbd-mpi new` writes."""
