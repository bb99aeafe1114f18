"""Lists of beat intervals or times, and Polar's .hrm files."""

import re

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, StreamSpec, Times, Track, regular_track

_INTERVAL = Channel("IBI", "ms", "BeatInterval")
# Polar's code for "every beat" in place of a sampling interval in seconds.
_EVERY_BEAT = 238


def seconds_per_interval_unit(values: NDArray[np.float64], unit: str) -> float | None:
    """None if the values cannot be heartbeats in either seconds or milliseconds."""
    known = values[np.isfinite(values)]
    for to_s in {"s": [1.0], "ms": [1e-3]}.get(unit, [1.0, 1e-3]):
        if len(known) and (known >= 0).all() and np.mean(abs(known * to_s - 1.35) < 1.15) > 0.9:
            return to_s
    return None


def interval_track(name: str, intervals_ms: NDArray[np.float64], times_s: Times) -> Track:
    """Each interval is stamped at the beat that closes it."""
    spec = StreamSpec(name, (_INTERVAL,), type="BeatInterval", format="double64")
    return Track(spec, times_s, intervals_ms.reshape(-1, 1))


def interval_recording(
    name: str, intervals_ms: NDArray[np.float64], times_s: Times | None = None
) -> Recording:
    """Without times, the intervals lie end to end from a first beat at zero."""
    missing, zero = ~np.isfinite(intervals_ms), intervals_ms == 0
    if times_s is not None:
        kept = ~missing & ~zero
        return Recording([interval_track(name, intervals_ms[kept], times_s[kept])])
    if missing.any():
        raise InputError(
            f"Interval {missing.argmax() + 1} of {name} is missing, so the time of every later "
            "beat is unknown. Fill it in, delete it, or add a time column."
        )
    warning = (
        f"{name}: {zero.sum()} interval(s) of 0 were left out, first number {zero.argmax() + 1}. "
        "If they stand for lost beats, later times are too early."
    )
    track = interval_track(name, intervals_ms[~zero], np.cumsum(intervals_ms[~zero]) / 1000)
    return Recording([track], [warning] if zero.any() else [], origin_s=0)


def beat_time_recording(name: str, column: NDArray[np.float64], unit: str) -> Recording | None:
    """A lone column as the times of beats, if it rises by steps that can be intervals."""
    times = column[np.isfinite(column)]
    steps = np.diff(times)
    if len(steps) < 10 or (steps <= 0).any() or np.ptp(steps) < 1e-3 * steps.mean():
        return None
    to_s = seconds_per_interval_unit(steps, unit)
    if to_s is None:
        return None
    recording = interval_recording(name, 1000 * to_s * steps, to_s * times[1:])
    recording.origin_s = 0.0 if 0 <= to_s * times[0] < 3600 else to_s * times[0]
    recording.warnings.append(
        f"{name} was read as the times of beats in {'s' if to_s == 1 else 'ms'}. If it counts "
        "samples, divide it by their rate; if it is a signal, give --rate."
    )
    return recording


def read_hrm(text: str, name: str) -> Recording:
    interval = re.search(r"^Interval=(\d{1,4})", text, re.MULTILINE)
    section = text.partition("[HRData]")[2].partition("[")[0]
    values = np.array(re.findall(r"^ *(\d{1,6})\b", section, re.MULTILINE), float)
    if not interval or not int(interval[1]) or not len(values):
        raise InputError(f"{name} lacks its Interval or its [HRData]. Export it from Polar again.")
    if int(interval[1]) == _EVERY_BEAT:
        return interval_recording(name, values)
    rates_bpm = np.where(values > 0, values, np.nan).reshape(-1, 1)
    channel = Channel("HR", "bpm", "HeartRate")
    return Recording([regular_track(name, [channel], 1 / int(interval[1]), rates_bpm)])
