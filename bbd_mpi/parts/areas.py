"""The brain as senses, motor code and scripts see it: arrays by area."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Bins, Floats
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, is_our_module, suggest, warn
from bbd_mpi.model.built import Model
from bbd_mpi.model.text import composed


class ActivityError(InputError):
    """An input area was set to a value outside 0 to 1. The message starts with its name."""


class Areas:
    """Activity by name: `brain["Eye"] = values` sets an input area, and `brain["Motor"]` reads one.

    An area is rows × columns, and a group of maps is maps × rows × columns. What is read is a view
    that follows the brain from cycle to cycle, so copy it to keep it. `brain["Map.v"]` reads a
    state variable of an `EquationUnit`.
    """

    def __init__(
        self,
        state: State,
        watched: Collection[str] | None = None,
        on_view: Callable[[str], None] | None = None,
    ) -> None:
        """`watched` names the areas that reach rank 0 from the ranks that compute them.

        `on_view` is told the name of each area or group of which a view is taken.
        """
        self._state, self._watched, self._on_view = state, watched, on_view
        self._views: dict[str, tuple[Floats, Bins]] = {}
        self._inputs: dict[str, Floats] = {}
        self._borrowers: list[Any] | None = []
        """The retinas that fill an input area, until a run takes them over: see `_lend`."""

    def __setattr__(self, name: str, value: object) -> None:
        # `simulation.learning = False` looks as if it did something. A user's subclass may read
        # attributes of its own, so it gets no warning.
        kind = type(self)
        if name[0] != "_" and is_our_module(kind.__module__) and not hasattr(kind, name):
            warn(
                f"Setting `{name}` changes nothing in the brain. Set an input area by its name in "
                "brackets. A Simulation has `set_learning` and `change` for the rest."
            )
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the views. Copies of them would no longer follow the brain."""
        return vars(self) | {"_views": {}, "_inputs": {}, "_on_view": None, "_borrowers": None}

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and composed(name) in self._model.names

    def __iter__(self) -> Iterator[str]:
        """Yield the names of the groups and of their maps, and then of their state variables."""
        return iter(self._model.names)

    def __getitem__(self, name: str) -> Floats:
        """Return a view of the activity of an area or a group, or of a state variable."""
        return self._shaped(name)[0]

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        """Set an input area from one number, a flat row, or an array that broadcasts to it."""
        if name not in self._inputs:
            view = self[name]
            self._require_input(name)
            self._inputs[name] = view
        view = self._inputs[name]
        try:
            given = np.asarray(values, np.float32)
            flat = given.ndim == 1 and given.size == view.size
            shaped = given.reshape(view.shape) if flat else np.broadcast_to(given, view.shape)
        except (TypeError, ValueError):
            is_array = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
            shown = f"one of shape {np.shape(values)}" if is_array else f"{values!r:.80}"
            raise InputError(
                f"{name} takes one number, {view.size} in a row, or an array of shape "
                f"{view.shape}, not {shown}."
            ) from None
        if not (given.min() >= 0 and given.max() <= 1):
            wrong = given[~((given >= 0) & (given <= 1))].flat[0]
            raise ActivityError(f"{name}: an activity of {wrong:g} is not allowed. Give 0 to 1.")
        view[...] = shaped

    def phase(self, name: str) -> Bins:
        """Return each unit's phase, from 0 to 31. It is 0 where a unit is silent or has none."""
        return self._shaped(name)[1]

    def maps(self, name: str, labels: Sequence[str] = ()) -> tuple[Floats, Bins]:
        """Return activity and phase as maps × rows × columns, even for a single map.

        Code that takes maps by their position gives the `labels` that it expects, in order.
        """
        name = composed(name)
        areas = self._model.group(name)
        if not areas:
            raise InputError(
                f'the code asks for an area "{name}", and there is none. '
                f"{suggest(name, self._model.names)}"
            )
        if self._watched is not None and any(
            not a.is_input and a.name not in self._watched for a in areas
        ):
            raise InputError(f'the code reads "{name}". Add it to the `watched` of the device.')
        if self._on_view is not None:
            self._on_view(name)
        return self._state.maps(name, labels)

    def _lend(self, name: str, labels: Sequence[str]) -> tuple[str, Floats]:
        """Return an input area's name and maps, for a `Retina`.

        That does not count as a view, unless it is too late for the run to know of the retina.
        """
        name = composed(name)
        if not self._model.group(name):
            self.maps(name)  # This raises the usual error.
        self._require_input(name)
        if self._borrowers is None and self._on_view is not None:
            self._on_view(name)
        # Only maps that have the filters' names can be in the wrong order.
        named = {a.name[len(a.group) + 1 :] for a in self._model.group(name)}
        is_named = len(set(labels)) == len(labels) and not named.isdisjoint(labels)
        return name, self._state.maps(name, labels if is_named else ())[0]

    def _require_input(self, name: str) -> None:
        if (area := self._model.group(composed(name))[0]).owner is not None:
            raise InputError(f"{name} is a state variable. A Simulation can `clamp` it.")
        if not area.is_input:
            inputs = dict.fromkeys(a.group for a in self._model.areas.values() if a.is_input)
            raise InputError(f"{name} is not an input area. {suggest(name, inputs)}")

    @property
    def _model(self) -> Model:
        return self._state.model

    def _shaped(self, name: str) -> tuple[Floats, Bins]:
        if name not in self._views:
            activity, phase = self.maps(name)
            single = composed(name) in self._model.maps
            self._views[name] = (activity[0], phase[0]) if single else (activity, phase)
        return self._views[name]
