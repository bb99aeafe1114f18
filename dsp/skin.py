"""Skin conductance responses, after Etzel (2006), and the slope of a slow signal."""

from typing import Any

import numpy as np

from .filters import Butterworth
from .grid import GRID_HZ
from .stage import Floats, Records, Stage, fields, kernel, new_state

#: `amplitude` runs from onset to peak, and `level` is the conductance at the onset.
RESPONSE = fields("onset_s peak_s amplitude level found_s")

_STATE = fields("onset_s level peak peak_s crossed_s last_peak_s trough", "tick valid rising")
_ONSET_TICKS = 40
_SHORTEST_RISE_S = 0.55  # Sweat glands are slower than this; a tug at an electrode is not.
_LONGEST_RISE_S = 6.0
# No skin conducts this well, so a signal above it is in converter counts.
_HIGHEST_US = 100.0


@kernel
def _onset(s: Any, ring: Floats, delay_s: float, threshold: float) -> None:
    """Walk back from the crossing to where the rise began."""
    back, reach = 0, min(_ONSET_TICKS, s.valid - 1)
    while back < reach and (s.tick - back - 1) / GRID_HZ - delay_s > s.last_peak_s:
        step = ring[(s.tick - back) % ring.size] - ring[(s.tick - back - 1) % ring.size]
        if step < 0.02 * threshold:
            break
        back += 1
    s.onset_s, s.level = (s.tick - back) / GRID_HZ - delay_s, ring[(s.tick - back) % ring.size]


@kernel
def _detect(
    smooth: Floats,
    phasic: Floats,
    state: Any,
    ring: Floats,
    delay_s: float,
    threshold_us: float,
    out: Any,
) -> int:
    s, count = state[0], 0
    for i in range(smooth.size):
        value, time_s = smooth[i], s.tick / GRID_HZ - delay_s
        ring[s.tick % ring.size] = value
        s.valid = 0 if np.isnan(value) else s.valid + 1
        threshold = threshold_us * (abs(value) / 5 if abs(value) > _HIGHEST_US else 1.0)
        step = value - ring[(s.tick - 1) % ring.size]
        if s.valid < 2:
            s.rising, s.trough = 0, 0.0
        elif not s.rising:
            # The high-pass swings for many seconds after a large response, so 0 is no baseline.
            s.trough = min(s.trough, phasic[i]) if step > 0.02 * threshold else phasic[i]
            if phasic[i] - s.trough > threshold:
                _onset(s, ring, delay_s, threshold)
                s.rising, s.crossed_s, s.peak, s.peak_s = 1, time_s, value, time_s
        else:
            if value > s.peak:
                s.peak, s.peak_s = value, time_s
            amplitude = s.peak - s.level
            creeping = time_s - s.crossed_s > _LONGEST_RISE_S and step < 0.01 * amplitude
            if s.peak - value > 0.02 * amplitude or creeping:
                s.rising, s.trough = 0, phasic[i]
                if amplitude >= threshold and s.peak_s - s.onset_s > _SHORTEST_RISE_S:
                    response = out[count]
                    response.onset_s, response.peak_s = s.onset_s, s.peak_s
                    response.amplitude, response.level = amplitude, s.level
                    response.found_s, s.last_peak_s = s.tick / GRID_HZ, s.peak_s
                    count += 1
        s.tick += 1
    return count


class ResponseDetector(Stage):
    """Takes conductance on the grid. A response is a rise by the threshold, high-passed."""

    def __init__(self, threshold_us: float = 0.05) -> None:
        self._threshold_us = threshold_us
        self._smooth = Butterworth(rate_hz=GRID_HZ, cutoff_hz=1.0, order=2)
        self._phasic = Butterworth(rate_hz=GRID_HZ, cutoff_hz=0.05, order=2, kind="high")
        self._ring = np.zeros(_ONSET_TICKS + 2)
        self._state = new_state(_STATE, last_peak_s=-np.inf)

    def process(self, conductance: Floats) -> Records:
        times_s = (self._state["tick"][0] + np.arange(len(conductance))) / GRID_HZ
        smooth = self._smooth.process(times_s, conductance)
        phasic = self._phasic.process(times_s, smooth)
        out = np.empty(len(conductance) // 2 + 1, RESPONSE)
        delay_s = self._smooth.delay_s
        return out[
            : _detect(smooth, phasic, self._state, self._ring, delay_s, self._threshold_us, out)
        ]


@kernel
def _slopes(values: Floats, ring: Floats, count: Any, out: Floats) -> None:
    size = ring.size
    for i in range(values.size):
        ring[count[0] % size] = values[i]
        count[0] += 1
        moment, slot = 0.0, count[0] % size
        for k in range(size):
            moment += (k - (size - 1) / 2) * (ring[slot] - values[i])
            slot = slot + 1 if slot + 1 < size else 0
        out[i] = moment * 12 / (size * (size**2 - 1)) * GRID_HZ * 60


class Slope(Stage):
    """Least-squares change per minute over the last `window_s`; NaN if any of it is missing."""

    def __init__(self, window_s: float = 30.0) -> None:
        self._ring = np.full(round(window_s * GRID_HZ), np.nan)
        self._count = np.zeros(1, np.int64)

    def process(self, values: Floats) -> Floats:
        out = np.empty_like(values)
        _slopes(values, self._ring, self._count, out)
        return out
