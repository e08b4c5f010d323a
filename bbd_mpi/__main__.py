"""`python -m bbd_mpi`."""

from bbd_mpi.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
