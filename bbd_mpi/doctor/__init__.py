"""Check what a run will need of each host, and say how to fix what is wrong."""

INVITATION = b"doctor "
"""Begins the letter that a worker answers by calling `visits.be_visited`."""
