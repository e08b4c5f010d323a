"""Speed and memory, measured against their targets. docs/benchmarks.md gives the method.

A benchmark is a module named in `NAMES`. It has a one-line docstring, a default length `CYCLES`,
and `measure(cycles)`, which yields `Figure`s.
"""

NAMES = ("speed", "ranks", "realtime", "darwin9")
