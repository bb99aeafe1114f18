"""Beats from the intervals that a chest strap reports."""

from typing import Any

import numpy as np

from .beat_evidence import LONGEST_INTERVAL_S
from .beats import BEAT
from .stage import Floats, Records, Stage, kernel, unknown

# A strap sends its intervals in batches, up to this long after the beats.
_STRAP_LAG_S = 2.5


@kernel
def _place(times_s: Floats, intervals_ms: Floats, last_s: Floats, beats: Any) -> int:
    count = 0
    for i in range(times_s.size):
        if intervals_ms[i] < 10:  # Straps that declare no unit may send seconds.
            intervals_ms[i] *= 1000
        if not 150 <= intervals_ms[i] <= 1000 * LONGEST_INTERVAL_S:
            continue
        beat, time_s = beats[count], last_s[0] + intervals_ms[i] / 1000
        follows = -0.5 * _STRAP_LAG_S < times_s[i] - time_s < _STRAP_LAG_S
        if not follows and times_s[i] - intervals_ms[i] / 1000 > last_s[0]:
            beat.time_s, beat.ibi_ms = times_s[i] - intervals_ms[i] / 1000, np.nan
            beat.found_s, time_s, count = times_s[i], times_s[i], count + 1
        beat = beats[count]
        beat.time_s, beat.ibi_ms, beat.found_s = time_s, intervals_ms[i], times_s[i]
        last_s[0], count = time_s, count + 1
    return count


class BeatsFromIntervals(Stage):
    """Lays reported intervals end to end, and anchors them again where the stamps show a gap."""

    def __init__(self) -> None:
        self._last_s = np.full(1, -np.inf)

    def process(self, times_s: Floats, intervals_ms: Floats) -> Records:
        beats = unknown(2 * len(times_s), BEAT)
        return beats[: _place(times_s, intervals_ms.copy(), self._last_s, beats)]
