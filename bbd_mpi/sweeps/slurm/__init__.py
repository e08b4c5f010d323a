"""A sweep as SLURM job arrays, with a task for each subject."""
