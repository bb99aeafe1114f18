"""Instantaneous heart rate on the grid: a causal form of integral pulse frequency modulation.

A beat fires whenever the integral of the rate has grown by one, so the rate is the slope of a
smooth curve through (beat time, beat number). Here that curve is a cubic Hermite spline, which
needs only the neighbouring intervals, and a tick uses only the beats known by its look-ahead.
"""

from typing import Any

import numpy as np

from .grid import GRID_HZ, LOOKAHEAD_TICKS, TOLERANCE_S
from .intervals import EXTRA
from .stage import Floats, Records, Stage, fields, join, kernel, new_state

_KNOT = fields("time_s rate_hz size found_s")
_STATE = fields("", "tick")
_LONGEST_HOLD_S = 2.5


@kernel
def _evaluate(knots: Any, first_tick: int, out: Floats) -> int:
    """Fill rows of rate and QRS size. Returns the first knot that later ticks still need."""
    after = 0
    for i in range(out.shape[1]):
        time_s = (first_tick + i) / GRID_HZ
        known_s = time_s + LOOKAHEAD_TICKS / GRID_HZ - 10 * TOLERANCE_S
        while (
            after < knots.size and knots[after].time_s <= time_s and knots[after].found_s < known_s
        ):
            after += 1
        out[0, i] = out[1, i] = np.nan
        if after == 0:
            continue
        start = knots[after - 1]
        if after == knots.size or knots[after].found_s >= known_s:
            if time_s - start.time_s < _LONGEST_HOLD_S:
                out[0, i], out[1, i] = start.rate_hz, start.size
            continue
        end = knots[after]
        mean = end.rate_hz
        opening = mean if np.isnan(start.rate_hz) else 0.5 * (start.rate_hz + mean)
        closing = mean + 0.5 * (mean - opening)
        if after + 1 < knots.size and knots[after + 1].found_s < known_s:
            following = knots[after + 1].rate_hz
            closing = closing if np.isnan(following) else 0.5 * (mean + following)
        u = (time_s - start.time_s) / (end.time_s - start.time_s)
        out[0, i] = opening * (1 - u) * (1 - 3 * u) + closing * u * (3 * u - 2)
        out[0, i] += 6 * mean * u * (1 - u)
        out[1, i] = np.nan if np.isnan(mean) else start.size + u * (end.size - start.size)
    return max(after - 1, 0)


class HeartRate(Stage):
    """Also follows the size of the QRS complex, which breathing modulates."""

    def __init__(self) -> None:
        self._queued = np.empty(0, _KNOT)
        self._size = np.full(1, np.nan)
        self._state = new_state(_STATE)

    def add(self, beats: Records) -> None:
        beats = beats[beats["kind"] != EXTRA]
        knots = np.empty(len(beats), _KNOT)
        for name in ("time_s", "rate_hz", "found_s"):
            knots[name] = beats[name]
        # An ectopic complex has another shape, so the last normal one's size stands in for it.
        sizes = np.concatenate([self._size, beats["area"]])
        normal = np.concatenate([[True], beats["kind"] == 0])
        sizes = sizes[np.maximum.accumulate(np.where(normal, np.arange(len(sizes)), 0))]
        knots["size"], self._size = sizes[1:], sizes[-1:].copy()
        self._queued = join([self._queued, knots])

    def read(self, stop_tick: int) -> tuple[Floats, Floats]:
        """Beats a minute and QRS size for the ticks not yet read, up to `stop_tick`."""
        first_tick = int(self._state["tick"][0])
        out = np.empty((2, stop_tick - first_tick))
        self._queued = self._queued[_evaluate(self._queued, first_tick, out) :]
        self._state["tick"] = stop_tick
        return 60 * out[0], out[1]
