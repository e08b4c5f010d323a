"""A Gymnasium environment as a device's world."""

import json
import zlib
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.bodies.body import Command, Readings
from bbd_mpi.devices.parts import Setup, World
from bbd_mpi.errors import InputError
from bbd_mpi.extras import require
from bbd_mpi.model.validation import Description


class Gym(Description, frozen=True):
    """`[body.gym]`."""

    environment: str
    """An id for `gymnasium.make`."""
    arguments: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)


class Episode(msgspec.Struct):
    """An environment cannot be saved, so a checkpoint holds enough to play the episode again."""

    number: int = -1
    actions: list[Any] = msgspec.field(default_factory=list)
    over: bool = True
    checksum: int = 0
    """Of the latest observation."""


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
        self._episode, self._reward = Episode(), 0.0

    @property
    def state(self) -> Episode:
        return self._episode

    @state.setter
    def state(self, stored: Episode) -> None:
        if stored.over:
            self._episode = stored
            return
        self._reset(stored.number)
        for action in stored.actions:
            self._act(action)
        if self._episode != stored:
            raise InputError(
                "The environment did not repeat its episode from the same seed and actions, so the "
                "run cannot go on. Start a new one from its weights, with --brain."
            )

    def step(self, command: Command) -> Readings:
        if self._episode.over:
            return self._reset(self._episode.number + 1)
        return self._act(self._storable(command))

    def measure(self) -> dict[str, ArrayLike]:
        """The reward, and the steps that the episode has lasted if it ended in this cycle, or 0."""
        episode = self._episode
        return {"reward": self._reward, "ended_after": len(episode.actions) * episode.over}

    def close(self) -> None:
        self.environment.close()

    def _storable(self, command: Command) -> Any:
        space, action = self.environment.action_space, command.extra.get("action")
        if isinstance(space, self._gymnasium.spaces.Box) and action is not None:
            action = np.asarray(action, space.dtype)
            action = action.reshape(space.shape) if action.size == np.prod(space.shape) else action
        elif isinstance(action, bool | np.bool_):
            action = int(action)
        if action is None or not space.contains(action):
            raise InputError(
                f'Command(extra={{"action": {action!r:.80}}}) is not allowed. Give one of {space}.'
            )
        return space.to_jsonable([action])

    def _reset(self, number: int) -> Readings:
        self._episode = Episode(number)
        seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
        observation, _ = self.environment.reset(seed=seed)
        return self._readings(observation, 0.0, False, False)

    def _act(self, stored: Any) -> Readings:
        (action,) = self.environment.action_space.from_jsonable(stored)
        self._episode.actions.append(stored)
        return self._readings(*self.environment.step(action)[:4])

    def _readings(self, observation: Any, reward: Any, terminated: Any, truncated: Any) -> Readings:
        episode, self._reward = self._episode, float(reward)
        episode.over, episode.checksum = bool(terminated or truncated), _checksum(observation)
        ends = {"terminated": bool(terminated), "truncated": bool(truncated)}
        return Readings(extra={"observation": observation, "reward": self._reward, **ends})


def _checksum(observation: Any) -> int:
    if isinstance(observation, np.ndarray):
        return zlib.crc32(observation.tobytes())
    return zlib.crc32(json.dumps(observation, default=lambda part: part.tolist()).encode())
