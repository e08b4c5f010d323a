"""Brain-based devices: a distributed neural simulator in a closed loop with a body.

The public interface is the command line and the files that it writes. The subpackages are internal.
"""

__all__ = ["__version__"]

__version__ = "0.1.0"
