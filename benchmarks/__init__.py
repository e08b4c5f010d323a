"""Speed and memory, measured against their targets. docs/performance.md gives the method.

A benchmark is a module named in `NAMES`. It has a one-line docstring, a default length `CYCLES`,
and `measure(cycles)`, which yields `Figure`s.
"""

DEFAULT = (
    *("speed", "peers", "dense", "equations", "delivery", "loop", "start", "darwin9"),
    *("ranks", "two_ranks", "scale", "large", "memory"),
)
NAMES = (
    *DEFAULT,
    *("first_use", "billion", "realtime", "live", "hosts", "cost_model"),
    *("footage", "binding", "physics"),
)
"""Those that are not in `DEFAULT` take minutes of real time, or need root, much memory, a real clip
or MuJoCo, and run when named."""
