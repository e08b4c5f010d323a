"""A brain that is spread over ranks.

- `partition` gives each rank bands of rows, and `routes` lists the units that each needs of others.
- `local_brain` builds one rank's part from those two.
- `halo` says what the ranks exchange in every cycle. `shared_memory` and `collectives` carry it.
- `plain_cycles` runs a worker's ordinary cycles over shared memory in machine code.
- `gather` collects the parts for a checkpoint.
- `weight_watch` joins the ranks' pictures of their weights, for the live view.
- `memory` estimates what each rank needs, and refuses a brain that does not fit.
"""
