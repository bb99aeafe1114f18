"""Finds breaths in a belt signal that rises as the chest fills."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .filters import Butterworth, bridged_s
from .stage import (
    Floats,
    Records,
    SampleCounter,
    Stage,
    as_floats,
    check_rate,
    fields,
    kernel,
    median_of,
    new_state,
)

#: Inhalation begins at `onset_s`, the belt's trough. `rate_per_min` spans the last two onsets, and
#: is NaN for the first breath and after a gap. `found_s` is when the peak was confirmed.
BREATH = fields("onset_s peak_s depth rate_per_min found_s")

_STATE = fields(
    "valid_s due_s begun_s high low trough bottom onset_s last_onset_s last_peak_s depth period_s "
    "noise raw raw_before drift pace_s ripple",
    "count begun_at high_at low_at turn_at direction breaths",
)
_RESONATOR = fields("hz real imaginary power")

_STEP_S = 0.04
_RING = 1024
_CUTOFF_HZ = 2.5
_REMEMBERED = 7
_LONGEST_BREATH_S = 30.0
_LONGEST_TURN_S = 3.0
_FASTEST_CALM_BREATH_S = 2.0
# Smoothing spans this share of a breath, which removes the heartbeat's ripple, up to a length
# that still confirms a peak in time.
_SMOOTHING_SHARE = 0.5
_LONGEST_SMOOTHING_S = 1.6
# Shares of the usual depth: to leave a trough, and to count as a breath when on time or at once.
_LEAVES_TROUGH = 0.15
_SHALLOWEST = 0.35
_SHALLOWEST_AT_ONCE = 0.6
_CONFIRMING_FALL = 0.08  # Of the breath's own rise.


@kernel
def _follow_pace(s: Any, bank: Any, value: float, step_s: float) -> None:
    """Track the dominant period with a bank of resonators, which no false breath can mislead."""
    s.drift += (value - s.drift) * step_s / 3.0
    strongest, period_s = 0.0, s.pace_s
    for r in bank:
        turn = 2 * math.pi * r.hz * step_s
        fade = turn / 5
        real = r.real * (1 - fade) + fade * (value - s.drift)
        imaginary = r.imaginary * (1 - fade)
        cos, sin = 1 - turn**2 / 2 + turn**4 / 24, turn - turn**3 / 6
        r.real, r.imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
        r.power += (r.real**2 + r.imaginary**2 - r.power) * step_s / 6.0
        if r.power > strongest:
            strongest, period_s = r.power, 1 / r.hz
    if strongest > 0 and s.count * step_s > 3:
        s.pace_s += (period_s - s.pace_s) * step_s / 2.0


@kernel
def _smoothed(s: Any, ring: Floats, half: float) -> float:
    """A mean under a bell of `half` samples to each side, which ends on the newest sample."""
    total = weights = 0.0
    newest = ring[1, (s.count - 1) % _RING]
    for back in range(int(2 * half) + 1):
        weight = (1 - ((back - half) / (half + 0.5)) ** 2) ** 2
        total += weight * (ring[1, max(s.count - 1 - back, s.begun_at) % _RING] - newest)
        weights += weight
    return float(newest + total / weights)


@kernel
def _turn(s: Any, ring: Floats, around: int, sign: float) -> tuple[float, float, int]:
    """Time, level and index of the turn near sample `around`: the centre of its top few percent.

    On a long hold only the part next to the inhalation counts.
    """
    oldest = max(s.begun_at, s.count - _RING, s.turn_at)
    around = max(around, oldest)
    depth = _usual_depth(s)
    margin = 0.04 * depth + 2 * s.ripple + 1e-300
    outer = sign * ring[1, around % _RING] - margin - 0.2 * depth
    first = last = around
    while first > oldest and sign * ring[1, (first - 1) % _RING] > outer:
        first -= 1
    while last < s.count - 1 and sign * ring[1, (last + 1) % _RING] > outer:
        last += 1
    if sign > 0:
        while ring[0, last % _RING] - ring[0, first % _RING] > 2 * _LONGEST_TURN_S:
            last -= 1
    else:
        while ring[0, last % _RING] - ring[0, first % _RING] > 2 * _LONGEST_TURN_S:
            first += 1
    top = -np.inf
    for k in range(first, last + 1):
        top = max(top, sign * ring[1, k % _RING])
    moment = index = weights = 0.0
    for k in range(first, last + 1):
        weight = max(0.0, (sign * ring[1, k % _RING] - top) / margin + 1)
        moment += weight * (ring[0, k % _RING] - ring[0, first % _RING])
        index, weights = index + weight * (k - first), weights + weight
    return ring[0, first % _RING] + moment / weights, sign * top, first + int(index / weights)


@kernel
def _report(s: Any, peak_s: float, top: float, recent: Floats, breath: Any) -> None:
    period_s = s.onset_s - s.last_onset_s
    breath.onset_s, breath.peak_s, breath.depth = s.onset_s, peak_s, top - s.bottom
    breath.rate_per_min = 60 / period_s if 0 < period_s < _LONGEST_BREATH_S else np.nan
    breath.found_s = s.valid_s
    if s.high - s.trough < 0.8 * _SHALLOWEST * s.depth and s.breaths >= _REMEMBERED:
        # It counts only because the usual depth has faded: the belt has slipped. Breaths before it
        # went unseen, and those after it will be like it.
        breath.rate_per_min, period_s = np.nan, np.inf
        for j in range(_REMEMBERED):
            recent[0, j] = min(recent[0, j], 1.5 * (s.high - s.trough))
    slot = s.breaths % _REMEMBERED
    recent[0, slot] = s.high - s.trough
    recent[1, slot] = period_s if period_s < _LONGEST_BREATH_S else s.period_s
    s.breaths += 1
    s.depth = median_of(recent[0], min(s.breaths, _REMEMBERED))
    s.period_s = median_of(recent[1], min(s.breaths, _REMEMBERED))
    # An onset on the very first samples is only where the signal began.
    s.last_onset_s = s.onset_s if s.onset_s > s.begun_s + 0.3 else -np.inf
    s.last_peak_s = peak_s


@kernel
def _usual_depth(s: Any) -> float:
    """It fades while no breath comes, so that a belt that has slipped is followed again."""
    overdue_s = s.valid_s - max(s.last_peak_s, s.begun_s) - 1.6 * s.period_s
    fading = math.exp(-max(overdue_s, 0.0) / 5.0)
    # Not below the heartbeat's ripple on the belt, unless the silence outlasts any held breath.
    floor = 0.2 if s.pace_s < _FASTEST_CALM_BREATH_S else 0.1
    return float(s.depth * max(fading, floor if overdue_s < 60 else 0.0))


@kernel
def _advance(s: Any, ring: Floats, recent: Floats, value: float, at: int, breath: Any) -> bool:
    """Take one smoothed value, centred on sample `at`. True if it confirms a breath."""
    if value > s.high:
        s.high, s.high_at = value, at
    if value < s.low:
        s.low, s.low_at = value, at
    if s.breaths == 0:
        s.depth = max(s.depth, s.high - s.low)
    depth, least = _usual_depth(s), 4 * s.noise + 1e-9 * abs(value)
    if s.direction <= 0:
        if value - s.low > max(_LEAVES_TROUGH * depth, least):
            s.onset_s, s.bottom, _ = _turn(s, ring, s.low_at, -1.0)
            s.trough, s.direction, s.high, s.high_at = s.low, 1, value, at
        return False
    rise = s.high - s.trough
    if s.high - value <= max(_CONFIRMING_FALL * rise, 0.5 * least):
        return False
    peak_s, top, peak_at = _turn(s, ring, s.high_at, 1.0)
    # The sooner a peak follows the last one, the deeper it must be to count.
    timely = min((peak_s - s.last_peak_s) / s.period_s, 1.0)
    needed = _SHALLOWEST_AT_ONCE + timely * (_SHALLOWEST - _SHALLOWEST_AT_ONCE)
    counts = rise > depth * needed and peak_s > s.onset_s > s.last_peak_s
    if counts:
        _report(s, peak_s, top, recent, breath)
        s.turn_at = peak_at
    elif value > s.trough + 0.6 * rise:
        return False  # Only a hesitation, so far.
    s.direction, s.low, s.low_at = -1, value, at
    return bool(counts)


@kernel
def _detect(
    times_s: Floats,
    raw: Floats,
    filtered: Floats,
    state: Any,
    bank: Any,
    ring: Floats,
    recent: Floats,
    delay_s: float,
    gap_s: float,
    step_s: float,
    noise_share: float,
    breaths: Any,
) -> int:
    s, count = state[0], 0
    for i in range(filtered.size):
        now_s, value = times_s[i], filtered[i]
        if np.isnan(value):
            continue
        if now_s - s.valid_s > gap_s:
            s.direction, s.begun_at, s.begun_s, s.due_s = 0, s.count, now_s, now_s
            s.high, s.low, s.last_onset_s = -np.inf, np.inf, -np.inf
            s.raw = s.raw_before = s.drift = value
        bend = abs(raw[i] - 2 * s.raw + s.raw_before)
        s.valid_s, s.raw, s.raw_before = now_s, raw[i], s.raw
        if now_s < s.due_s:
            continue
        s.due_s = now_s + 0.98 * _STEP_S
        s.noise += max(0.01, 1 / (s.count + 1)) * (noise_share * bend - s.noise)
        ring[0, s.count % _RING], ring[1, s.count % _RING] = max(now_s - delay_s, s.begun_s), value
        s.count += 1

        _follow_pace(s, bank, value, step_s)
        half = 0.5 * min(_SMOOTHING_SHARE * s.pace_s, _LONGEST_SMOOTHING_S) / step_s
        smooth, at = _smoothed(s, ring, half), max(s.count - 1 - round(half), s.begun_at)
        s.ripple += (abs(ring[1, at % _RING] - smooth) - s.ripple) * step_s / 8.0
        count += _advance(s, ring, recent, smooth, at, breaths[count])
    return count


class BreathDetector(Stage):
    """Finds breaths from 3 to 60 a minute, at any scale and offset, from the past alone."""

    def __init__(self, *, rate_hz: float) -> None:
        check_rate(rate_hz, 1, "Finding breaths")
        self._rate_hz, self._counter = rate_hz, SampleCounter(rate_hz)
        self._filter = Butterworth(rate_hz=rate_hz, cutoff_hz=_CUTOFF_HZ, order=2)
        self._gap_s, self._step_s = (
            bridged_s(rate_hz),
            math.ceil(0.98 * _STEP_S * rate_hz) / rate_hz,
        )
        # The size of white noise after smoothing, over its mean second difference before.
        self._noise_share = math.sqrt(2 / rate_hz) / 1.95 if rate_hz >= 20 else 0.0
        self._ring, self._recent = np.zeros((2, _RING)), np.zeros((2, _REMEMBERED))
        self._bank = np.zeros(10, _RESONATOR)
        self._bank["hz"] = np.geomspace(0.18, min(1.0, rate_hz / 5), len(self._bank))
        never = dict.fromkeys(("valid_s", "last_onset_s", "last_peak_s"), -np.inf)
        self._state = new_state(_STATE, **never, period_s=4.0, pace_s=3.5)
        self.process([])  # Compile now, not on the first live chunk.

    def process(self, chunk: ArrayLike, times_s: ArrayLike | None = None) -> Records:
        """The breaths whose peak is newly confirmed: `onset_s`, `peak_s`, `depth` and more.

        Times count from the first sample, or follow `times_s`, in which gaps may show.
        """
        values = as_floats(chunk)
        times = self._counter.times_s(len(values), times_s)
        return self._detect(times, values)

    def _detect(self, times: Floats, values: Floats) -> Records:
        breaths = np.empty(len(values) // 2 + 2, BREATH)
        count = _detect(
            times,
            values,
            self._filter.process(times, values),
            self._state,
            self._bank,
            self._ring,
            self._recent,
            self._filter.delay_s,
            self._gap_s,
            self._step_s,
            self._noise_share,
            breaths,
        )
        return breaths[:count].copy()

    def flush(self) -> Records:
        """A last breath that had begun to fall when the signal ended."""
        last_s, value = self._state["valid_s"][0], self._state["raw"][0]
        steps = np.arange(1, round(_LONGEST_TURN_S * self._rate_hz))
        # Holding the last value lets the smoothing catch up with it.
        breaths = self._detect(last_s + steps / self._rate_hz, np.full(len(steps), value))
        return breaths[breaths["peak_s"] <= float(last_s)]
