"""Finds everything in an ECG that might be a QRS complex.

Two complex band-pass filters measure the signal's envelope: a sharp band, where narrow complexes
stand clear of movement, and a broad band, where wide ectopic ones stand clear of muscle noise.
Each local peak is a candidate. Which candidates are beats is decided in `beats`.
"""

import math
from typing import Any

import numpy as np

from .stage import Floats, Records, Stage, fields, kernel, new_state

#: `seen_s` is the time of the sample that revealed the candidate. A row whose `sharp` is 0 only
#: says that time has passed. `run` counts the unbroken stretches of signal.
CANDIDATE = fields("time_s seen_s sharp broad sharp_floor broad_floor", "run")

_STATE = fields(
    "last_s held total first_s peak peak_sharp peak_broad previous row_s sharp_floor broad_floor",
    "summed age hop_left peak_age missing broken run",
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
_BLOCK = 512
_VALUE, _TIME, _SEEN = range(3)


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


@kernel
def _envelopes(line: Floats, first: int, count: int, hop: int, taps: Floats, work: Floats) -> None:
    """Both bands' envelopes at `count` centres from `first`, into the first two rows of `work`."""
    half = taps.shape[1] // 2
    # With every hop-th sample side by side, the loops below run over centres and use SIMD.
    for phase in range(hop):
        start = np.uint64(first - half + phase)
        for m in range(np.uint64(count + (2 * half - phase) // hop)):
            work[4 + phase, m] = line[start + m * np.uint64(hop)]
    sharp_cos, broad_cos, sharp_sin, broad_sin = work[0], work[1], work[2], work[3]
    for m in range(count):
        sharp_cos[m] = broad_cos[m] = sharp_sin[m] = broad_sin[m] = 0.0
    centre = work[4 + half % hop, half // hop :]
    for k in range(half + 1, 2 * half + 1):
        after = work[4 + k % hop, k // hop :]
        before = work[4 + (2 * half - k) % hop, (2 * half - k) // hop :]
        sharp_even, sharp_odd, broad_even, broad_odd = (
            taps[0, k],
            taps[1, k],
            taps[2, k],
            taps[3, k],
        )
        for m in range(count):
            # Taking the centre off makes a flat line exactly zero.
            even, odd = after[m] + before[m] - 2 * centre[m], after[m] - before[m]
            sharp_cos[m] += sharp_even * even
            sharp_sin[m] += sharp_odd * odd
            broad_cos[m] += broad_even * even
            broad_sin[m] += broad_odd * odd
    for m in range(count):
        sharp_cos[m] = math.sqrt(sharp_cos[m] ** 2 + sharp_sin[m] ** 2)
        broad_cos[m] = math.sqrt(broad_cos[m] ** 2 + broad_sin[m] ** 2)


@kernel
def _smooth_into(line: Floats, start: int, taps: Floats, snippet: Floats) -> None:
    snippet[:] = 0.0
    for k in range(taps.size):
        tap, values = taps[k], line[start + k :]
        for j in range(snippet.size):
            snippet[j] += tap * values[j]


@kernel
def _gather(
    times_s: Floats,
    values: Floats,
    first: int,
    s: Any,
    lines: Floats,
    past: int,
    rate_hz: float,
    factor: int,
) -> tuple[int, int]:
    """Sum samples down to the working rate, until the block is full or the signal breaks off.

    Returns the next sample to read, and the end of what `lines` now holds.
    """
    longest_step_s, most_missing = _BRIDGED_S + 1.5 / rate_hz, max(1, int(_BRIDGED_S * rate_hz))
    # Locals stay in registers, which the record's fields would not.
    last_s, held, total, first_s = s.last_s, s.held, s.total, s.first_s
    summed, missing, end, i = s.summed, s.missing, np.uint64(past), np.uint64(first)
    while i < values.size and end < lines.shape[1]:
        time_s, value = times_s[i], values[i]
        i += np.uint64(1)
        sound = abs(value) < _LARGEST_VALUE
        if missing or not (sound and 0 < time_s - last_s <= longest_step_s):
            if not (last_s < time_s < np.inf):
                continue
            lacking = most_missing + 1 if time_s - last_s > longest_step_s else missing
            if lacking + (not sound) > most_missing:
                if end > past:  # What came before the break is dealt with first.
                    i -= np.uint64(1)
                    break
                s.broken = not sound
                if sound:
                    lines[_VALUE, :past] = value * factor
                    s.run, s.peak, s.previous, s.age, s.hop_left = s.run + 1, 0.0, 0.0, 0, 1
                    summed, total = 0, 0.0
                elif time_s - s.row_s >= _ROW_EVERY_S:
                    last_s, missing = time_s, lacking + 1
                    break
            value, missing = (value, 0) if sound else (held, lacking + 1)
            if missing > most_missing:
                last_s = time_s
                continue
        last_s, held = time_s, value
        if summed == 0:
            first_s = time_s
        total += value
        summed += 1
        if summed == factor:
            lines[_VALUE, end], lines[_TIME, end] = total, 0.5 * (first_s + time_s)
            lines[_SEEN, end] = time_s
            total, summed, end = 0.0, 0, end + np.uint64(1)
    s.last_s, s.held, s.total, s.first_s = last_s, held, total, first_s
    s.summed, s.missing = summed, missing
    return int(i), int(end)


@kernel
def _pick(
    s: Any,
    lines: Floats,
    past: int,
    end: int,
    work: Floats,
    bands: Floats,
    smoothing: Floats,
    working_hz: float,
    hop: int,
    rows: Any,
    snippets: Floats,
) -> int:
    """Follow the envelope through the new part of `lines`, and give a row for each peak."""
    half, first, count = bands.shape[1] // 2, past + s.hop_left - 1, 0
    hops = (end - first + hop - 1) // hop
    wait, forget = math.ceil(_PEAK_WAIT_S * working_hz), hop / working_hz / _FLOOR_MEMORY_S
    if hops:
        _envelopes(lines[_VALUE], first - half, hops, hop, bands, work)
    sharp_floor, broad_floor, previous = s.sharp_floor, s.broad_floor, s.previous
    peak, peak_age, age = s.peak, s.peak_age, s.age + s.hop_left - hop
    for m in range(hops):
        sharp, broad, newest = work[0, m], work[1, m], first + m * hop
        age, peak_age, seen_s = age + hop, peak_age + hop, lines[_SEEN, newest]
        weight = forget if (age - half) * forget > hop else hop / max(age - half, hop)
        sharp_floor = _track_floor(sharp_floor, sharp, weight, age <= 4 * half)
        broad_floor = _track_floor(broad_floor, broad, weight, age <= 4 * half)
        envelope = sharp + 0.3 * broad
        if envelope > max(previous, peak) and age > half:
            peak, s.peak_sharp, s.peak_broad, peak_age = envelope, sharp, broad, 0
        previous = envelope
        if peak > 0 and peak_age >= wait:
            peak = 0.0
            if s.peak_sharp > sharp_floor or s.peak_broad > broad_floor:
                row, centre = rows[count], newest - half - peak_age
                row.time_s, row.seen_s, row.run = lines[_TIME, centre], seen_s, s.run
                row.sharp, row.broad = s.peak_sharp, s.peak_broad
                row.sharp_floor, row.broad_floor = sharp_floor, broad_floor
                start = centre - snippets.shape[1] // 2 - smoothing.size // 2
                _smooth_into(lines[_VALUE], start, smoothing, snippets[count])
                s.row_s, count = seen_s, count + 1
        if seen_s - s.row_s >= _ROW_EVERY_S:
            count = _mark_time(s, seen_s, s.run, rows, count)
    s.sharp_floor, s.broad_floor, s.previous = sharp_floor, broad_floor, previous
    s.peak, s.peak_age = peak, peak_age
    s.age, s.hop_left = s.age + end - past, first + hops * hop - end + 1
    return count


@kernel
def _scan(
    times_s: Floats,
    values: Floats,
    state: Any,
    history: Floats,
    lines: Floats,
    work: Floats,
    bands: Floats,
    smoothing: Floats,
    rate_hz: float,
    factor: int,
    hop: int,
    rows: Any,
    snippets: Floats,
) -> int:
    s, past, read, count = state[0], history.shape[1], 0, 0
    while read < values.size:
        for k in range(past):
            lines[_VALUE, k], lines[_TIME, k] = history[_VALUE, k], history[_TIME, k]
        read, end = _gather(times_s, values, read, s, lines, past, rate_hz, factor)
        count += _pick(
            s,
            lines,
            past,
            end,
            work,
            bands,
            smoothing,
            rate_hz / factor,
            hop,
            rows[count:],
            snippets[count:],
        )
        if s.broken and s.last_s - s.row_s >= _ROW_EVERY_S:
            count = _mark_time(s, s.last_s, s.run + 1, rows, count)
        for k in range(past):
            history[_VALUE, k] = lines[_VALUE, end - past + k]
            history[_TIME, k] = lines[_TIME, end - past + k]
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
        self._history = np.zeros((2, round(0.4 * working_hz)))
        width = self._history.shape[1] + _BLOCK
        # Scratch space. In a tuple, it is no part of the saved state.
        self._scratch = (np.zeros((3, width)), np.zeros((4 + self._hop, width)))
        self._state = new_state(_STATE, last_s=-np.inf, row_s=-np.inf, hop_left=1)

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
            self._history,
            *self._scratch,
            self._bands,
            self._smoothing,
            self._rate_hz,
            self._factor,
            self._hop,
            rows,
            snippets,
        )
        return rows[:count], snippets[:count]
