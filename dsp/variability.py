"""Rolling heart rate variability, on the grid."""

import math
from typing import Any

import numpy as np

from .grid import GRID_HZ
from .stage import Floats, Records, Stage, fields, kernel, new_state

WINDOW_S = 60.0
_LEAST_DIFFERENCES = 10
_LONGEST_BREATH_TICKS = 200
_RSA_SETTLING_S = 8.0
_STATE = fields("rsa_ms", "ticks")


@kernel
def _roll(
    first_tick: int,
    steps: Floats,
    heart_bpm: Floats,
    breaths_per_min: Floats,
    state: Any,
    ring: Floats,
    out: Floats,
) -> None:
    s, oldest = state[0], 0
    for i in range(heart_bpm.size):
        now_s, total, count = (first_tick + i) / GRID_HZ, 0.0, 0
        while oldest < len(steps) and steps[oldest, 0] <= now_s - WINDOW_S:
            oldest += 1
        for j in range(oldest, len(steps)):
            if steps[j, 0] > now_s:
                break
            total, count = total + steps[j, 1] ** 2, count + 1
        known = count >= _LEAST_DIFFERENCES and not np.isnan(heart_bpm[i])
        out[0, i] = math.sqrt(total / count) if known else np.nan

        ring[s.ticks % ring.size] = 60000 / heart_bpm[i]
        s.ticks += 1
        swing_ms = np.nan
        if breaths_per_min[i] > 0:
            longest, shortest, swing_ms = -np.inf, np.inf, 0.0
            for back in range(min(int(60 * GRID_HZ / breaths_per_min[i]) + 1, ring.size)):
                period_ms = ring[(s.ticks - 1 - back) % ring.size]
                longest, shortest = max(longest, period_ms), min(shortest, period_ms)
                swing_ms += 0 * period_ms
            swing_ms += longest - shortest
        settled_ms = s.rsa_ms + (swing_ms - s.rsa_ms) / (_RSA_SETTLING_S * GRID_HZ)
        out[1, i] = s.rsa_ms = swing_ms if np.isnan(s.rsa_ms) else settled_ms


class Variability(Stage):
    """RMSSD of the last minute, and RSA as the heart period's swing within the last breath."""

    def __init__(self) -> None:
        self._queued_steps = np.empty((0, 2))  # When each successive difference was known, and it.
        self._last_nn_ms = np.full(1, np.nan)
        self._ring = np.full(_LONGEST_BREATH_TICKS, np.nan)
        self._state = new_state(_STATE, rsa_ms=np.nan)

    def add(self, beats: Records) -> None:
        intervals_ms = np.concatenate([self._last_nn_ms, beats["nn_ms"]])
        steps = np.column_stack([beats["found_s"], np.diff(intervals_ms)])
        self._queued_steps = np.concatenate([self._queued_steps, steps[np.isfinite(steps[:, 1])]])
        self._last_nn_ms = intervals_ms[-1:].copy()

    def process(self, first_tick: int, heart_bpm: Floats, breaths_per_min: Floats) -> Floats:
        """RMSSD and RSA in ms, by tick."""
        out, steps = np.empty((2, len(heart_bpm))), self._queued_steps
        while len(steps) and steps[0, 0] <= first_tick / GRID_HZ - WINDOW_S:
            self._queued_steps = steps = steps[1:]
        _roll(first_tick, steps, heart_bpm, breaths_per_min, self._state, self._ring, out)
        return out
