"""Ranks, bounded waits and abort. Nothing else imports mpi4py."""
