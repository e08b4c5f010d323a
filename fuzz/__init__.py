"""Fuzzing of the parsers. README.md says how to run it."""
