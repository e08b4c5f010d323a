"""A Gymnasium environment as a device's world. Its public name is `bbd_mpi.GymWorld`."""

import contextlib
import itertools
import json
import struct
import zlib
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.errors import InputError, require
from bbd_mpi.model.validation import Description
from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.protocols import Setup, World


class Gym(Description, frozen=True):
    """`[body.gym]`."""

    environment: str
    """An id for `gymnasium.make`."""
    arguments: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)


class History(msgspec.Struct):
    """Every action so far. An environment cannot be saved, so resuming plays them all again.

    The present episode's would not be enough, as a Gymnasium wrapper may remember earlier ones.
    """

    number: int = -1
    """The number of the present episode, from 0."""
    actions: list[Any] = msgspec.field(default_factory=list)
    """The actions of the present episode."""
    over: bool = True
    checksum: int = 0
    """Of the latest observation."""
    first: int | None = None
    """The first episode whose actions are kept. None if a checkpoint has only the present one."""
    earlier: bytearray = msgspec.field(default_factory=bytearray)
    """The actions of each episode from `first` up to the present one, as a line of JSON."""
    trace: int = 0
    """A checksum of all that the environment has returned since `first`."""


class GymWorld(World):
    """The environment that `[body.gym]` names. One cycle is one step.

    The motor side gives `Command(extra={"action": ...})`. `Readings.extra` holds `observation`,
    `reward`, `terminated` and `truncated`. The cycle after an episode's end resets the environment
    and ignores the command, and so does the first.
    """

    def __init__(self, setup: Setup) -> None:
        self._gymnasium = gymnasium = require("gymnasium", extra="gym", purpose="A GymWorld")
        gym, self._seed = setup.build.part("gym", Gym), setup.seed
        try:
            self.environment = gymnasium.make(gym.environment, **gym.arguments)
        except (gymnasium.error.Error, ImportError, TypeError, ValueError) as error:
            name = gym.environment
            raise InputError(f'gym.environment: "{name}" cannot be made. {error}') from None
        self._history, self._reward = History(first=0), 0.0

    @property
    def state(self) -> History:
        return self._history

    @state.setter
    def state(self, stored: History) -> None:
        """Resume: play the stored actions again, and check that the results are the same."""
        first = stored.number + stored.over if stored.first is None else stored.first
        played = self._history = History(number=first - 1, first=first)
        present = [stored.actions] if stored.number >= first else []
        for actions in itertools.chain(map(json.loads, stored.earlier.splitlines()), present):
            self._reset()
            for action in actions:
                if not played.over:
                    self._act(action)
        if stored.first is None:
            repeated = stored.over or (played.checksum, played.over) == (stored.checksum, False)
        else:
            repeated = played == stored
        if not repeated:
            raise InputError(
                "The environment did not repeat its episodes from the same seeds and actions, so "
                "the run cannot go on. Start a new one from its weights, with --brain."
            )

    def step(self, command: Command) -> Readings:
        return self._reset() if self._history.over else self._act(self._storable(command))

    def measure(self) -> dict[str, ArrayLike]:
        """The reward, and the steps that the episode has lasted if it ended in this cycle, or 0."""
        history = self._history
        return {"reward": self._reward, "ended_after": len(history.actions) if history.over else 0}

    def close(self) -> None:
        self.environment.close()

    def _storable(self, command: Command) -> Any:
        """Return the action as JSON values. Playing those, now and later, gives the same bits."""
        space, given = self.environment.action_space, command.extra.get("action")
        with contextlib.suppress(TypeError, ValueError, LookupError, OverflowError):
            if given is not None and space.contains(action := self._member(given, space)):
                return json.loads(json.dumps(space.to_jsonable([action]), default=_listed))
        raise InputError(
            f'Command(extra={{"action": {given!r:.80}}}) is not allowed. Give one of {space}.'
        )

    def _member(self, action: Any, space: Any) -> Any:
        """Return lists, booleans and NumPy's numbers as the types of the space's own members."""
        spaces = self._gymnasium.spaces
        if isinstance(space, spaces.Box):
            array = np.asarray(action, space.dtype)
            return array.reshape(space.shape) if array.size == np.prod(space.shape) else array
        if isinstance(space, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
            array = np.asarray(action).reshape(space.shape)
            whole = array.astype(space.dtype)
            return whole[()] if (whole == array).all() else None
        if isinstance(space, spaces.Dict):
            return {key: self._member(part, space[key]) for key, part in dict(action).items()}
        if isinstance(space, spaces.Tuple):
            return tuple(itertools.starmap(self._member, zip(action, space.spaces, strict=True)))
        if isinstance(space, spaces.Sequence) and not space.stack:
            return tuple(self._member(part, space.feature_space) for part in action)
        if isinstance(space, spaces.OneOf):
            index, part = action
            return np.int64(index), self._member(part, space.spaces[index])
        return action

    def _reset(self) -> Readings:
        history = self._history
        if history.number >= (history.first or 0):
            history.earlier += json.dumps(history.actions, separators=(",", ":")).encode() + b"\n"
        history.number, history.actions = history.number + 1, []
        seed = int(np.random.SeedSequence([self._seed, history.number]).generate_state(1)[0])
        observation, _ = self.environment.reset(seed=seed)
        return self._readings(observation, 0.0, False, False)

    def _act(self, stored: Any) -> Readings:
        (action,) = self.environment.action_space.from_jsonable(stored)
        self._history.actions.append(stored)
        return self._readings(*self.environment.step(action)[:4])

    def _readings(self, observation: Any, reward: Any, terminated: Any, truncated: Any) -> Readings:
        try:
            self._reward = float(np.asarray(reward).item())
        except (TypeError, ValueError):
            raise InputError(
                f"The environment's reward is not one number: {reward!r:.80}."
            ) from None
        history, ends = (
            self._history,
            {"terminated": bool(terminated), "truncated": bool(truncated)},
        )
        history.over, history.checksum = any(ends.values()), _checksum(observation)
        outcome = struct.pack("<Id??", history.checksum, self._reward, *ends.values())
        history.trace = zlib.crc32(outcome, history.trace)
        return Readings(extra={"observation": observation, "reward": self._reward, **ends})


def _checksum(observation: Any) -> int:
    if isinstance(observation, np.ndarray) and not observation.dtype.hasobject:
        return zlib.crc32(observation.tobytes())
    return zlib.crc32(json.dumps(observation, default=_listed, skipkeys=True).encode())


def _listed(part: Any) -> Any:
    """Return what JSON can hold of an array, or of an object from a space of the user's own."""
    return part.tolist() if hasattr(part, "tolist") else type(part).__name__
