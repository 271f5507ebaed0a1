"""The state machine that decides which view of the scene a frame is measured against.

The established view is the chain of frames that the bias is learnt from. When a frame does not
match it, that frame starts a candidate view. The candidate takes over if later frames match it and
the established view does not come back.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from tircalib_ros.core.estimation.extended.correspondences import Chain

# A lost view is kept for this many seconds. It may only be hidden by the shutter or a bad frame.
VIEW_TIMEOUT_S = 1.5
# A thorough search costs as much as several tracked frames, so a failed one is followed by a pause.
SEARCH_PAUSE_S = 0.3


class State(Enum):
    """The state after the last frame. Only in TRACKING is anything learnt from it."""

    TRACKING = auto()
    JUMPED = auto()  # it matched, but moved implausibly; the next frame has to confirm that
    LOST = auto()
    ON_CANDIDATE = auto()  # it matched the candidate view


class Recovery:
    """Holds the chain of the established view, and at most one candidate."""

    def __init__(self) -> None:
        self.state = State.LOST
        self.established: Chain | None = None
        self._candidate: Chain | None = None
        self._candidate_scale_is_known = True
        self._next_search = -math.inf

    def is_waiting(self, now: float) -> bool:
        """Whether the established view was seen so recently that it may still come back."""
        chain = self.established
        return chain is not None and now <= chain.previous.seconds + VIEW_TIMEOUT_S

    def chains_to_try(self, now: float) -> list[Chain]:
        """The chains that a new frame may match, with the likeliest first."""
        chains = [self.established, self._candidate]
        if self._candidate is not None and not self.is_waiting(now):
            chains = [self._candidate]
        elif self.state is State.ON_CANDIDATE:
            chains.reverse()
        return [chain for chain in chains if chain is not None]

    def may_search(self, now: float) -> bool:
        return now >= self._next_search

    def scale_is_known(self, chain: Chain) -> bool:
        """Whether the radiance of `chain` is on the scale in which the bias was learnt."""
        return chain is self.established or self._candidate_scale_is_known

    def extend(self, origin: Chain, extended: Chain, jumped: bool) -> bool:
        """Record a frame that matched `origin`. Return True if a new view has taken over."""
        self._next_search = -math.inf
        same_view = origin is self.established or self.state is State.JUMPED
        if not same_view and self.is_waiting(extended.previous.seconds):
            self.state, self._candidate = State.ON_CANDIDATE, extended
            return False
        if same_view and jumped and self.state is State.TRACKING:
            self.state, self._candidate = State.JUMPED, extended
            self._candidate_scale_is_known = True
            return False
        self.state, self.established, self._candidate = State.TRACKING, extended, None
        return not same_view

    def mark_lost(self) -> None:
        """Record a frame that matched no chain."""
        self.state = State.LOST

    def start_candidate(self, start: Chain, scale_is_known: bool) -> None:
        """Record a chain that starts at a lost frame."""
        now = start.previous.seconds
        if self.chains_to_try(now) and self.may_search(now):
            self._next_search = now + SEARCH_PAUSE_S
        self._candidate, self._candidate_scale_is_known = start, scale_is_known

    @property
    def latest(self) -> Chain:
        """The chain that the last frame extended or started."""
        chain = self.established if self.state is State.TRACKING else self._candidate
        assert chain is not None
        return chain

    @latest.setter
    def latest(self, chain: Chain) -> None:
        if self.state is State.TRACKING:
            self.established = chain
        else:
            self._candidate = chain
