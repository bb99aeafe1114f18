"""Classes each beat by the interval that it closes, and corrects the rate for those not normal."""

import math
from typing import Any

import numpy as np

from .stage import Records, Stage, fields, kernel, median_of, new_state

#: Their positions are stored in recordings.
KINDS = ("normal", "ectopic", "missed", "extra")
NORMAL, ECTOPIC, MISSED, EXTRA = (float(number) for number in range(4))

#: `nn_ms` is the interval if it joins two normal beats. `rate_hz` is the corrected rate since the
#: beat before. `kind` is `missed` on the beat after the missing one.
CLASSED_BEAT = fields("time_s ibi_ms kind nn_ms rate_hz amplitude area found_s")

_STATE = fields(
    "last_s normal_s spread held_s held_ibi_s held_amplitude held_area",
    "holding held_odd held_clear after_normal normals abnormal_run seen",
)
_REMEMBERED = 7
_LONGEST_RUN = 6
_ODD = 4.5


@kernel
def _emit(s: Any, beat: Any, kind: float, interval_s: float, recent: Any) -> None:
    beat.kind, beat.nn_ms = kind, np.nan
    beat.ibi_ms = 1000 * interval_s
    # The sinus node's rate is not seen through an ectopic beat, so its last value bridges it.
    beat.rate_hz = 1 / s.normal_s if s.normal_s else np.nan
    if kind == EXTRA:
        return
    s.last_s = beat.time_s
    if np.isnan(interval_s):
        beat.rate_hz, s.after_normal = np.nan, 1
        return
    if kind == MISSED:
        beat.rate_hz = max(2, round(interval_s / s.normal_s)) / interval_s
    if kind == NORMAL and s.after_normal:
        if s.normal_s:
            change = min(abs(math.log(interval_s / s.normal_s)), 0.03 + 2 * s.spread)
            s.spread += (change - s.spread) / min(s.normals + 4, 30)
        beat.nn_ms, beat.rate_hz, s.normal_s = beat.ibi_ms, 1 / interval_s, interval_s
        recent[0, s.normals % _REMEMBERED] = interval_s
        s.normals, s.abnormal_run = s.normals + 1, 0
    else:
        s.abnormal_run += 1
    s.after_normal = kind != ECTOPIC
    if s.abnormal_run >= _LONGEST_RUN:
        beat.rate_hz = np.nan


@kernel
def _follow_rhythm(s: Any, interval_s: float, recent: Any) -> None:
    """Steady intervals that are far from the normal one are a new rhythm, not a run of faults."""
    recent[1, s.seen % _REMEMBERED] = interval_s
    s.seen += 1
    usual_s, steady = median_of(recent[1], _REMEMBERED), 0
    for j in range(_REMEMBERED):
        steady += abs(recent[1, j] / usual_s - 1) < 0.12
    stranded = s.abnormal_run > 4 * _LONGEST_RUN and s.abnormal_run % _LONGEST_RUN == 0
    settled = steady >= _REMEMBERED - 1 or (stranded and s.normals < 8)
    if s.seen >= _REMEMBERED and settled and abs(s.normal_s / usual_s - 1) > 0.12:
        s.normal_s, s.normals = usual_s, max(s.normals, 2)
        recent[0] = usual_s


@kernel
def _release(s: Any, beat: Any, kind: float, now_s: float, recent: Any) -> None:
    beat.time_s, beat.found_s = s.held_s, now_s
    beat.amplitude, beat.area, s.holding = s.held_amplitude, s.held_area, 0
    _emit(s, beat, kind, s.held_ibi_s, recent)


@kernel
def _expected_s(s: Any, recent: Any) -> float:
    return math.sqrt(s.normal_s * median_of(recent[0], min(s.normals, _REMEMBERED)))


@kernel
def _judge_held(s: Any, next_s: float, recent: Any) -> float:
    """An early beat is told apart by the interval after it."""
    expected_s, odd = _expected_s(s, recent), s.held_odd
    rebound = math.log(next_s / s.held_ibi_s)
    if s.held_ibi_s > 0.95 * expected_s:
        # Noise also makes a beat look odd, but leaves no pause after it.
        return ECTOPIC if odd and rebound > 0.04 + s.spread else NORMAL
    # Dropping a clear complex too readily would halve the rate in bigeminy.
    tolerance = min(0.08 + s.spread, 0.12) if s.held_clear else min(0.15 + 2 * s.spread, 0.25)
    if abs(math.log((s.held_ibi_s + next_s) / expected_s)) < tolerance:
        return EXTRA
    abrupt = math.log(s.normal_s / s.held_ibi_s) > min(0.2 + 3 * s.spread, 0.35)
    # Breathing speeds the heart up over several beats; an ectopic beat is followed by a pause.
    return ECTOPIC if odd or abrupt or not rebound < 0.08 + 2 * s.spread else NORMAL


@kernel
def _classify(beats: Any, state: Any, recent: Any, out: Any) -> int:
    s, count = state[0], 0
    for beat in beats:
        if not np.isnan(beat.ibi_ms):
            _follow_rhythm(s, beat.ibi_ms / 1000, recent)
        if s.holding:
            kind = _judge_held(s, beat.ibi_ms / 1000, recent)
            _release(s, out[count], kind, beat.found_s, recent)
            count += 1
        interval_s = np.nan if np.isnan(beat.ibi_ms) else beat.time_s - s.last_s
        kind = NORMAL
        if s.normals >= 2 and not np.isnan(interval_s):
            expected_s = _expected_s(s, recent)
            odd_shape = beat.oddness > _ODD and beat.contrast > 4
            allowed = -0.05 if odd_shape else min(0.09 + 2.5 * s.spread, 0.25)
            if math.log(min(expected_s, s.normal_s) / interval_s) > allowed:
                s.holding, s.held_s, s.held_ibi_s = 1, beat.time_s, interval_s
                s.held_amplitude, s.held_area = beat.amplitude, beat.area
                s.held_odd, s.held_clear = odd_shape, beat.contrast > 8
                continue
            if s.after_normal and interval_s > 1.65 * max(expected_s, s.normal_s):
                kind = MISSED
        classed = out[count]
        classed.time_s, classed.found_s = beat.time_s, beat.found_s
        classed.amplitude, classed.area = beat.amplitude, beat.area
        _emit(s, classed, kind, interval_s, recent)
        count += 1
    return count


class IntervalClassifier(Stage):
    """A beat on time passes at once; an early or odd one waits for the next."""

    def __init__(self) -> None:
        self._state = new_state(_STATE, last_s=np.nan, spread=0.04)
        self._recent = np.ones((2, _REMEMBERED))  # Normal intervals, and all intervals.

    def process(self, beats: Records) -> Records:
        out = np.empty(len(beats) + 1, CLASSED_BEAT)
        return out[: _classify(beats, self._state, self._recent, out)]

    def flush(self) -> Records:
        """An early last beat, which nothing can now clear of being ectopic."""
        s = self._state[0]
        out = np.empty(int(s["holding"]), CLASSED_BEAT)
        if len(out):
            rest = (ECTOPIC, np.nan, np.nan, s["held_amplitude"], s["held_area"], s["held_s"])
            out[0] = (s["held_s"], 1000 * s["held_ibi_s"], *rest)
            s["holding"] = 0
        return out
