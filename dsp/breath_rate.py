"""Breathing rate and breath holds on the grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .breaths import BREATH
from .grid import GRID_HZ, TOLERANCE_S
from .stage import Floats, Records, Stage, fields, join, kernel, new_state

_STATE = fields("rate_per_min peak_s depth period_s anchor anchor_s", "tick dropped")
# Still for this long, and for most of a breath, is more than the pause between two breaths.
_HOLD_S = 4.0
_STILL_SHARE = 0.2


@kernel
def _follow(breaths: Any, values: Floats, state: Any, lookahead_ticks: int, out: Floats) -> int:
    s, used = state[0], 0
    for i in range(values.size):
        time_s = s.tick / GRID_HZ
        known_s = time_s + lookahead_ticks / GRID_HZ - 10 * TOLERANCE_S
        while used < breaths.size and breaths[used].found_s < known_s:
            breath = breaths[used]
            if breath.peak_s > time_s:
                break
            s.rate_per_min, s.peak_s = breath.rate_per_min, breath.peak_s
            s.depth += (0.3 if s.depth else 1.0) * (breath.depth - s.depth)
            if breath.rate_per_min > 0:
                s.period_s += (0.3 if s.period_s else 1.0) * (60 / s.rate_per_min - s.period_s)
            used += 1
        if not abs(values[i] - s.anchor) < _STILL_SHARE * s.depth:
            s.anchor, s.anchor_s = values[i], time_s
        held = time_s - max(s.anchor_s, s.peak_s) > max(_HOLD_S, 0.7 * s.period_s)
        # An old rate is not a current one.
        stale = time_s - s.peak_s > 2 + 1.6 * max(s.period_s, 60 / s.rate_per_min)
        if held or stale or np.isnan(values[i]):
            s.rate_per_min = np.nan
        out[0, i], out[1, i] = s.rate_per_min, np.nan if np.isnan(values[i]) else 1.0 * held
        s.tick += 1
    return used


class BreathRate(Stage):
    """Holds each breath's rate from its peak until the next, or until the belt goes still."""

    def __init__(self) -> None:
        self._queued = np.empty(0, BREATH)
        self._state = new_state(_STATE, rate_per_min=np.nan, peak_s=-np.inf)

    def add(self, breaths: Records, usable: NDArray[np.bool_]) -> Records:
        """Take new breaths, and return the usable ones. No rate spans one that is left out."""
        after_dropped = np.concatenate([self._state["dropped"] > 0, ~usable])
        breaths["rate_per_min"][after_dropped[:-1]] = np.nan
        self._state["dropped"] = after_dropped[-1]
        self._queued = join([self._queued, breaths[usable]])
        return breaths[usable]

    def read(self, values: Floats, lookahead_ticks: int) -> tuple[Floats, Floats]:
        """Breaths a minute, and 1 where the breath is held, for the belt's next ticks."""
        out = np.empty((2, len(values)))
        used = _follow(self._queued, values, self._state, lookahead_ticks, out)
        self._queued = self._queued[used:]
        return out[0], out[1]
