"""Innate wall following (Seth et al. 2004, eqs. 1–4 and Table I)."""

import msgspec
import numpy as np

from bbd_mpi import Description, NonNegative, PositiveCount

from .build import BACK, BOTTOM, FRONT, PER_SIDE, Magnitude

LEFT, RIGHT = 0, 1
_GUIDES = [side + whisker for side in (0, PER_SIDE) for whisker in (BACK, BOTTOM, FRONT)]


class Term(Description, frozen=True):
    """A row of Table I."""

    target: NonNegative
    gain_above: NonNegative
    gain_below: NonNegative


class FollowingState(msgspec.Struct):
    averages: list[float] | None = None
    """Of BK, MD and FT on the left, then on the right."""
    side: int = LEFT
    """The array that was deflected last."""
    following: bool = False


class Following(Description, frozen=True):
    """`[body.following]`. Deflections are in counts, and speeds in the paper's units."""

    default_speed: Magnitude
    window: PositiveCount
    """The time constant of the running averages, in cycles."""
    steady: NonNegative
    """A whisker further than this from its average does not change it."""
    adapt_on_wall: bool
    """Whether the averages also change while a wall is being followed."""
    onset: NonNegative
    """A deflection above this starts wall following."""
    front_gain: NonNegative
    bound: NonNegative
    """On the back and the middle term."""
    left_back: Term
    left_middle: Term
    right_back: Term
    right_middle: Term

    def far_wheel(self, state: FollowingState, packets: np.ndarray | None) -> float:
        """Take in a cycle's packets; return the far wheel's speed as a share of the near one's."""
        if packets is None:
            state.following = False
            return 1.0
        deflections = self._deflections(state, packets)
        sides = deflections[:3], deflections[3:]
        # A corner bends both arrays, and the wall that is being followed keeps the lead.
        if not (state.following and max(sides[state.side]) > self.onset):
            state.following = max(deflections) > self.onset
            if not state.following:
                return 1.0
            state.side = LEFT if max(sides[LEFT]) >= max(sides[RIGHT]) else RIGHT
        back, middle, front = sides[state.side]
        on_left = state.side == LEFT
        slowing = (
            self._term(back, self.left_back if on_left else self.right_back)
            + self._term(middle, self.left_middle if on_left else self.right_middle)
            + self.front_gain * front
        )
        return 1 - slowing / self.default_speed

    def _deflections(self, state: FollowingState, packets: np.ndarray) -> list[float]:
        current = packets[:, 0].tolist()
        if state.averages is None:
            state.averages = [float(current[whisker]) for whisker in _GUIDES]
        adapting = self.adapt_on_wall or not state.following
        deflections = []
        for index, whisker in enumerate(_GUIDES):
            difference = current[whisker] - state.averages[index]
            if adapting and abs(difference) <= self.steady:
                state.averages[index] += difference / self.window
            deflections.append(abs(difference))
        return deflections

    def _term(self, deflection: float, term: Term) -> float:
        excess = deflection - term.target
        gain = term.gain_above if excess > 0 else term.gain_below
        return min(max(gain * excess, -self.bound), self.bound)
