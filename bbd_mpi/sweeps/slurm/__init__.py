"""Run a sweep as SLURM job arrays, with one task for each subject. See docs/slurm.md.

`scripts` writes the batch scripts, `queue` talks to SLURM, and `submit` puts the two together.
"""
