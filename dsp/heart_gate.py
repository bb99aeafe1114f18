"""Keeps beats that cannot be believed out of the results."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .beat_evidence import LONGEST_INTERVAL_S
from .beats import BEAT
from .grid import GRID_HZ, LOOKAHEAD_TICKS, TOLERANCE_S
from .stage import Records, Stage, fields, join, kernel, new_state

_STATE = fields("trust last_s heard_s", "open linked tick_open")
_CHANGE = fields("time_s found_s open")


@kernel
def _admit(beats: Any, usable: Any, state: Any, kept: Any, changes: Any) -> int:
    s, count = state[0], 0
    for i in range(beats.size):
        beat = beats[i]
        # The detector's picks from pure noise reach a contrast of about 3, and vary in shape.
        likeness = 0.9 if np.isnan(beat.likeness) else max(beat.likeness, 0.5)
        merit = min(np.log(beat.contrast / 4) + 3 * (likeness - 0.85), 0.6)
        fresh = beat.time_s - s.last_s > LONGEST_INTERVAL_S
        s.trust = merit - 0.2 if fresh else s.trust + 0.25 * (merit - s.trust)
        s.open = s.trust > (-0.3 if s.open and not fresh else 0.0)
        s.last_s = beat.time_s
        changes[i].time_s, changes[i].found_s, changes[i].open = beat.time_s, beat.found_s, s.open
        if s.open and usable[i]:
            kept[count] = beat
            if not s.linked:
                kept[count].ibi_ms = np.nan
            count += 1
        s.linked = s.open and usable[i]
    return count


@kernel
def _noisy_ticks(changes: Any, state: Any, first_tick: int, faulty: Any, noisy: Any) -> int:
    s, used = state[0], 0
    for i in range(faulty.size):
        time_s = (first_tick + i) / GRID_HZ
        known_s = time_s + LOOKAHEAD_TICKS / GRID_HZ - 10 * TOLERANCE_S
        while used < changes.size and changes[used].found_s < known_s:
            if changes[used].time_s > time_s + 0.15:
                break
            s.tick_open = changes[used].open > 0
            s.heard_s = max(s.heard_s, changes[used].time_s)
            used += 1
        if faulty[i]:  # The channel has a fault of its own; when that ends, allow time for a beat.
            s.heard_s, s.tick_open = time_s, 1
        noisy[i] = not s.tick_open or time_s - s.heard_s > LONGEST_INTERVAL_S
    return used


class HeartGate(Stage):
    """Trust follows the last few beats' contrast and likeness; without it the ECG is noisy."""

    def __init__(self) -> None:
        self._state = new_state(_STATE, last_s=-np.inf, tick_open=1)
        self._queued = np.empty(0, _CHANGE)

    def is_noisy(self, now_s: float) -> bool:
        s = self._state[0]
        silent = now_s - max(s["last_s"], s["heard_s"]) > LONGEST_INTERVAL_S
        return bool(silent or (not s["open"] and s["last_s"] > s["heard_s"] - 0.01))

    def process(self, beats: Records, usable: NDArray[np.bool_]) -> Records:
        """The credible ones among `beats`. No interval spans one that is left out."""
        kept, changes = np.empty(len(beats), BEAT), np.empty(len(beats), _CHANGE)
        count = _admit(beats, usable, self._state, kept, changes)
        self._queued = join([self._queued, changes])
        return kept[:count]

    def read(self, first_tick: int, faulty: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of the next ticks are noisy, apart from those that are `faulty` anyway."""
        noisy = np.empty_like(faulty)
        used = _noisy_ticks(self._queued, self._state, first_tick, faulty, noisy)
        self._queued = self._queued[used:]
        return noisy
