"""The common 10 Hz grid. Tick n lies n / 10 seconds after the origin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .filters import Butterworth, bridged_s
from .stage import Floats, Stage, fields, kernel, new_state

GRID_HZ = 10.0
#: How far past a tick every input is read before the tick is final: long enough for the next beat.
LOOKAHEAD_TICKS = 14
#: A sample stamped on a tick counts as having reached it, whichever way it was rounded.
TOLERANCE_S = 1e-6

_STATE = fields("valid_s value", "tick")


@kernel
def ticks_reached(time_s: float) -> int:
    """How many ticks lie at or before a time."""
    return max(0, int(np.floor((time_s + TOLERANCE_S) * GRID_HZ)) + 1)


@kernel
def _interpolate(
    times_s: Floats, values: Floats, state: Any, delay_s: float, gap_s: float, out: Floats
) -> int:
    s, count = state[0], 0
    valid_s, previous, tick = s.valid_s, s.value, s.tick
    for i in range(values.size):
        time_s, value = times_s[i] - delay_s, values[i]
        broken = time_s - valid_s > gap_s
        if np.isnan(value) and not broken:
            continue
        while tick <= (time_s + TOLERANCE_S) * GRID_HZ and count < out.size:
            if broken:
                out[count] = value if time_s - tick / GRID_HZ < TOLERANCE_S else np.nan
            else:
                share = min((tick / GRID_HZ - valid_s) / (time_s - valid_s), 1.0)
                out[count] = previous + share * (value - previous)
            tick, count = tick + 1, count + 1
        if not np.isnan(value):
            valid_s, previous = time_s, value
    s.valid_s, s.value, s.tick = valid_s, previous, tick
    return count


class Resampler(Stage):
    """Anti-aliases a channel and reads it at the ticks, by timestamp. A gap gives NaN.

    Times must rise. The filter's delay is taken off, so channels of any rates line up.
    """

    def __init__(self, rate_hz: float) -> None:
        self._filter = Butterworth(rate_hz=rate_hz, cutoff_hz=3.5, order=8)
        self._gap_s = bridged_s(rate_hz)
        self._state = new_state(_STATE, valid_s=-np.inf)

    def process(self, times_s: Floats, values: Floats) -> Floats:
        if not len(times_s):
            return np.empty(0)
        out = np.empty(max(0, int(times_s[-1] * GRID_HZ) + 2 - int(self._state["tick"][0])))
        filtered = self._filter.process(times_s, values)
        count = _interpolate(times_s, filtered, self._state, self._filter.delay_s, self._gap_s, out)
        return out[:count]


class TickQueue(Stage):
    """Rows that wait for the other inputs, one per tick, in a buffer that is reused."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._queued = np.zeros(256, dtype)
        # The tick of the buffer's first row, the first tick still needed, and the next to come.
        self._ticks = np.zeros(3, np.int64)

    @property
    def start(self) -> int:
        return int(self._ticks[1])

    @property
    def stop(self) -> int:
        return int(self._ticks[2])

    def append(self, rows: NDArray[Any]) -> None:
        if not len(rows):
            return
        base, start, stop = self._ticks.tolist()
        if stop + len(rows) - base > len(self._queued):
            kept = self._queued[start - base : stop - base].copy()
            if 2 * (len(kept) + len(rows)) > len(self._queued):
                self._queued = np.zeros(2 * (len(kept) + len(rows)), self._queued.dtype)
            self._queued[: len(kept)] = kept
            base = start
        self._queued[stop - base : stop - base + len(rows)] = rows
        self._ticks[:] = base, start, stop + len(rows)

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        """A view that is good until the next append."""
        base = int(self._ticks[0])
        return self._queued[start - base : stop - base]

    def release(self, before: int) -> None:
        self._ticks[1] = max(self.start, before)
