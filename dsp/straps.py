"""Beats from the intervals that a chest strap reports."""

from typing import Any

import numpy as np

from .beat_evidence import LONGEST_INTERVAL_S
from .beats import BEAT
from .stage import Floats, Records, Stage, fields, kernel, new_state, unknown

# A strap sends its intervals in batches, up to this long after the beats.
_STRAP_LAG_S = 2.5
# A channel this fast has several samples to a beat, as the rate channel of an export does.
_SAMPLED_FROM_HZ = 3.5
_STATE = fields("last_s sample_s changed_s interval_ms")


@kernel
def _lay(s: Any, stamp_s: float, interval_ms: float, beats: Any, count: int) -> int:
    """Add the beat that closes an interval and, after a gap, the one that opens it."""
    interval_s = interval_ms / 1000
    follows = -0.5 * _STRAP_LAG_S < stamp_s - s.last_s - interval_s < _STRAP_LAG_S
    if not follows and stamp_s - interval_s > s.last_s:
        beat, s.last_s, count = beats[count], stamp_s - interval_s, count + 1
        beat.time_s, beat.ibi_ms, beat.found_s = s.last_s, np.nan, stamp_s
    beat, s.last_s = beats[count], s.last_s + interval_s
    beat.time_s, beat.ibi_ms, beat.found_s = s.last_s, interval_ms, stamp_s
    return count + 1


@kernel
def _place(times_s: Floats, intervals_ms: Floats, state: Any, sampled: bool, beats: Any) -> int:
    s, count = state[0], 0
    for i in range(times_s.size):
        # Straps that declare no unit may send seconds.
        time_s, interval_ms = times_s[i], intervals_ms[i] * (1000 if intervals_ms[i] < 10 else 1)
        if not 150 <= interval_ms <= 1000 * LONGEST_INTERVAL_S:
            continue
        holding, s.sample_s = sampled and 1000 * (time_s - s.sample_s) < 0.5 * interval_ms, time_s
        if holding:
            changed = interval_ms != s.interval_ms
            # A value that has stood for longer than one beat takes was the interval of two.
            spare_ms = 1000 * (time_s - s.changed_s) - interval_ms
            if spare_ms > (0.5 if changed else 1.5) * s.interval_ms:
                count = _lay(s, time_s, s.interval_ms, beats, count)
                s.changed_s += s.interval_ms / 1000
            # An interpolated series changes at every sample, and is read once a beat.
            if not changed or s.last_s + interval_ms / 1000 > time_s + 0.4 * _STRAP_LAG_S:
                continue
        s.interval_ms, s.changed_s = interval_ms, time_s
        count = _lay(s, time_s, interval_ms, beats, count)
    return count


class BeatsFromIntervals(Stage):
    """Lays reported intervals end to end, and anchors them again where the stamps show a gap."""

    def __init__(self, rate_hz: float) -> None:
        self._sampled = rate_hz >= _SAMPLED_FROM_HZ
        self._state = new_state(_STATE, last_s=-np.inf, sample_s=-np.inf)

    def process(self, times_s: Floats, intervals_ms: Floats) -> Records:
        beats = unknown(4 * len(times_s), BEAT)
        return beats[: _place(times_s, intervals_ms, self._state, self._sampled, beats)]
