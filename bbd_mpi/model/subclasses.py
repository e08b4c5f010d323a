"""Warn of what a user adds to our classes and objects in vain."""

import inspect

from bbd_mpi.errors import is_our_module, listed, warn


def warn_of_ignored_members(kind: type) -> None:
    """Only a description's fields reach the ranks, so methods and class attributes do nothing."""
    ours = next(filter(_is_ours, kind.__mro__), None)
    # `Description` itself is there to be subclassed, for tables that the user's own code reads.
    if ours is None or ours is kind or ours.__name__ == "Description":
        return
    added = (vars(base) for base in kind.__mro__ if base not in ours.__mro__)
    ignored = [
        name
        for members in added
        for name, member in members.items()
        if (name == "__call__" or not name.startswith("__"))
        and not inspect.ismemberdescriptor(member)
    ]
    if ignored:
        warn(
            f"{kind.__name__} is simulated as a plain {ours.__name__}, from its fields alone. "
            f"The simulation ignores its {listed(ignored)}."
        )


def warn_of_idle_attribute(brain: object, name: str) -> None:
    """`simulation.learning = False` looks as if it did something. A subclass may read its own."""
    kind = type(brain)
    if _is_ours(kind) and not hasattr(kind, name):
        warn(
            f"Setting `{name}` changes nothing in the brain. Set an input area by its name in "
            "brackets, and give other choices when the simulation is made."
        )


def _is_ours(kind: type) -> bool:
    return is_our_module(kind.__module__)
