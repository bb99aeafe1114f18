"""Finds everything in an ECG that might be a QRS complex.

Two complex band-pass filters measure the signal's envelope: a sharp band, where narrow complexes
stand clear of movement, and a broad band, where wide ectopic ones stand clear of muscle noise.
Each local peak is a candidate. Which candidates are beats is decided in `beats`.
"""

import math
from typing import Any

import numpy as np

from .stage import Floats, Records, Stage, fields, kernel, new_state, vector_kernel

#: `seen_s` is the time of the sample that revealed the candidate. A row whose `sharp` is 0 only
#: says that time has passed. `run` counts the unbroken stretches of signal.
CANDIDATE = fields("time_s seen_s sharp broad sharp_floor broad_floor", "run")

_STATE = fields(
    "last_s held total first_s peak peak_sharp peak_broad previous row_s sharp_floor broad_floor",
    "summed slot age hop_left peak_age missing run",
)

_LOWEST_WORKING_HZ = 170.0
_HALF_LENGTH_S = 0.09
_SHARP_BAND = (19.0, 0.024)  # Centre in Hz, and standard deviation of the window in seconds.
_BROAD_BAND = (9.0, 0.036)
_HOP_S = 0.011
_PEAK_WAIT_S = 0.045
_SNIPPET_HALF_S = 0.1
_FLOOR_MEMORY_S = 1.0
_BRIDGED_S = 0.03
_ROW_EVERY_S = 0.25
_LARGEST_VALUE = 1e100


def _blind_to_mains(taps: Floats, lags_s: Floats, also: list[Floats]) -> Floats:
    """The nearest filter with no response to mains hum, aliased or not, nor to the `also` rows."""
    angles = [2 * np.pi * hz * lags_s for hz in (50.0, 60.0)]
    unwanted = np.array([*also, *np.cos(angles), *np.sin(angles)]).T
    weight = np.cos(np.pi * lags_s / (2.2 * lags_s[-1]))[:, None]
    mix = np.linalg.lstsq(weight * unwanted, taps / weight[:, 0], rcond=1e-3)[0]
    return np.asarray(taps - (weight**2 * unwanted) @ mix)


def _band_taps(rate_hz: float) -> Floats:
    half = round(_HALF_LENGTH_S * rate_hz)
    lags_s = np.arange(-half, half + 1) / rate_hz
    drift = [np.ones_like(lags_s), lags_s / lags_s[-1]]
    rows = []
    for centre_hz, width_s in (_SHARP_BAND, _BROAD_BAND):
        window = np.exp(-0.5 * (lags_s / width_s) ** 2)
        for wave in (np.cos, np.sin):
            taps = window * wave(2 * np.pi * centre_hz * lags_s) / window.sum()
            rows.append(_blind_to_mains(taps, lags_s, drift))
    return np.array(rows)


def _smoothing_taps(rate_hz: float) -> Floats:
    half = round(0.03 * rate_hz)
    lags_s = np.arange(-half, half + 1) / rate_hz
    taps = _blind_to_mains(np.exp(-0.5 * (lags_s / 0.006) ** 2), lags_s, [])
    return np.asarray(taps / taps.sum())


@vector_kernel
def _band_powers(ring: Floats, start: int, taps: Floats) -> tuple[float, float]:
    sharp_cos = sharp_sin = broad_cos = broad_sin = 0.0
    first = np.uint64(start)
    centre = ring[start + taps.shape[1] // 2]  # Taking it off makes a flat line exactly zero.
    for k in range(np.uint64(taps.shape[1])):
        value = ring[first + k] - centre
        sharp_cos += taps[0, k] * value
        sharp_sin += taps[1, k] * value
        broad_cos += taps[2, k] * value
        broad_sin += taps[3, k] * value
    return sharp_cos**2 + sharp_sin**2, broad_cos**2 + broad_sin**2


@kernel
def _smooth_into(ring: Floats, start: int, taps: Floats, snippets: Floats, row: int) -> None:
    snippets[row] = 0.0
    for k in range(taps.size):
        first = np.uint64(start + k)
        for j in range(np.uint64(snippets.shape[1])):
            snippets[row, j] += taps[k] * ring[first + j]


@kernel
def _scan(
    times_s: Floats,
    values: Floats,
    state: Any,
    ring: Floats,
    ring_times_s: Floats,
    bands: Floats,
    smoothing: Floats,
    rate_hz: float,
    factor: int,
    hop: int,
    rows: Any,
    snippets: Floats,
) -> int:
    s, count, size = state[0], 0, ring_times_s.size
    half, snippet_half = bands.shape[1] // 2, snippets.shape[1] // 2
    wait = math.ceil(_PEAK_WAIT_S * rate_hz / factor)
    forget = hop * factor / rate_hz / _FLOOR_MEMORY_S
    longest_step_s, most_missing = _BRIDGED_S + 1.5 / rate_hz, max(1, int(_BRIDGED_S * rate_hz))
    # Locals stay in registers, which the record's fields would not.
    last_s, held, total, first_s, missing = s.last_s, s.held, s.total, s.first_s, s.missing
    summed, slot, age, hop_left = s.summed, s.slot, s.age, s.hop_left
    for i in range(values.size):
        time_s, value = times_s[i], values[i]
        if not (last_s < time_s < np.inf):
            continue
        if time_s - last_s > longest_step_s:
            missing = most_missing + 1
        last_s = time_s
        if not abs(value) < _LARGEST_VALUE:
            missing += 1
            if missing > most_missing:
                if time_s - s.row_s >= _ROW_EVERY_S:
                    count = _mark_time(s, time_s, s.run + 1, rows, count)
                continue
            value = held
        elif missing:
            if missing > most_missing:
                ring[:] = value * factor
                s.run, s.peak, s.previous = s.run + 1, 0.0, 0.0
                summed, age, hop_left, total = 0, 0, 1, 0.0
            missing = 0
        held = value

        if summed == 0:
            first_s = time_s
        total += value
        summed += 1
        if summed < factor:
            continue
        slot = slot + 1 if slot + 1 < size else 0
        ring[slot] = ring[slot + size] = total  # Twice, so that any window is contiguous.
        ring_times_s[slot] = 0.5 * (first_s + time_s)
        total, summed, age, hop_left = 0.0, 0, age + 1, hop_left - 1
        if hop_left:
            continue

        hop_left = hop
        sharp, broad = _band_powers(ring, slot + size - 2 * half, bands)
        sharp, broad = math.sqrt(sharp), math.sqrt(broad)
        weight = max(forget, hop / max(age - half, hop))
        s.sharp_floor = _track_floor(s.sharp_floor, sharp, weight, age <= 4 * half)
        s.broad_floor = _track_floor(s.broad_floor, broad, weight, age <= 4 * half)
        envelope = sharp + 0.3 * broad
        s.peak_age += hop
        if envelope > s.previous and envelope > s.peak and age > half:
            s.peak, s.peak_sharp, s.peak_broad, s.peak_age = envelope, sharp, broad, 0
        s.previous = envelope
        if s.peak > 0 and s.peak_age >= wait:
            s.peak = 0.0
            if s.peak_sharp > s.sharp_floor or s.peak_broad > s.broad_floor:
                centre = slot + size - half - s.peak_age
                row = rows[count]
                row.time_s, row.seen_s, row.run = ring_times_s[centre % size], time_s, s.run
                row.sharp, row.broad = s.peak_sharp, s.peak_broad
                row.sharp_floor, row.broad_floor = s.sharp_floor, s.broad_floor
                start = centre - snippet_half - smoothing.size // 2
                _smooth_into(ring, start, smoothing, snippets, count)
                s.row_s, count = time_s, count + 1
        if time_s - s.row_s >= _ROW_EVERY_S:
            count = _mark_time(s, time_s, s.run, rows, count)
    s.last_s, s.held, s.total, s.first_s, s.missing = last_s, held, total, first_s, missing
    s.summed, s.slot, s.age, s.hop_left = summed, slot, age, hop_left
    return count


@kernel
def _track_floor(floor: float, envelope: float, weight: float, starting: bool) -> float:
    """A running mean of the envelope in which a complex counts no more than strong noise."""
    if starting or floor < 1e-3 * envelope:
        return floor + weight * (envelope - floor) * (1.0 if starting else 0.1)
    return floor + weight * (min(envelope, 2 * floor) - floor)


@kernel
def _mark_time(s: Any, time_s: float, run: int, rows: Any, count: int) -> int:
    row = rows[count]
    row.time_s, row.seen_s, row.sharp, row.run = time_s, time_s, 0.0, run
    s.row_s = time_s
    return count + 1


class QrsCandidates(Stage):
    """Gives each candidate with a smoothed snippet of the ECG around it, at `snippet_rate_hz`."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = float(rate_hz)
        self._factor = max(1, int(rate_hz / _LOWEST_WORKING_HZ))
        self.snippet_rate_hz = working_hz = rate_hz / self._factor
        self.snippet_size = 2 * int(_SNIPPET_HALF_S * working_hz) + 1
        self._hop = max(1, round(_HOP_S * working_hz))
        self._bands, self._smoothing = _band_taps(working_hz), _smoothing_taps(working_hz)
        size = round(0.4 * working_hz)
        self._ring, self._ring_times_s = np.zeros(2 * size), np.zeros(size)
        self._state = new_state(_STATE, last_s=-np.inf, row_s=-np.inf)

    @property
    def last_sample(self) -> tuple[float, float]:
        """The time and value of the newest sample."""
        return float(self._state["last_s"][0]), float(self._state["held"][0])

    def process(self, times_s: Floats, values: Floats) -> tuple[Records, Floats]:
        # Samples far apart in time can each give a row. Pages that stay untouched cost nothing.
        rows = np.empty(len(values), CANDIDATE)
        snippets = np.empty((len(values), self.snippet_size))
        count = _scan(
            times_s,
            values,
            self._state,
            self._ring,
            self._ring_times_s,
            self._bands,
            self._smoothing,
            self._rate_hz,
            self._factor,
            self._hop,
            rows,
            snippets,
        )
        return rows[:count], snippets[:count]
