"""The processes of an MPI job, and the messages between them. Nothing else imports mpi4py.

- `launcher` reads what mpirun or srun has set, and `handshake` joins the job. `versions` lists the
  software that all ranks must share.
- `ranks` sends and receives without blocking, and `waiting` waits for that, with a time limit.
- `sharing` gives the ranks on one host memory in common.
- `machine` finds a rank's cores and memory limits.
- `pool` runs independent tasks on the ranks, for sweeps.
- `supervision` lets the ranks save a run when mpirun is killed.
"""
