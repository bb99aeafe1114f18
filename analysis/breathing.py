"""Breath timing with puka's pauses, and its summaries."""

import math

import numpy as np
from scipy import interpolate, signal

from ..dsp.stage import Floats, Records, fields, kernel, unknown
from .edits import Edit
from .measures import TooLittleError, Values, deviation, mean, runs

#: A breath ends at the next onset. Its first pause lies around its onset, its second around its
#: peak.
BREATH_ROW = fields(
    "onset_s peak_s end_s depth rate_per_min trough_pause_start_s trough_pause_end_s "
    "peak_pause_start_s peak_pause_end_s inhale_s pause_in_s exhale_s pause_out_s"
)
_DURATIONS = ("cycle", "inhale", "exhale", "pause_in", "pause_out", "rise", "fall")
BREATHING = (
    "breaths", "rate_per_min", "depth", "duty_cycle", "sdnn_resp_ms", "sdsd_resp_ms",
    "rmssd_resp_ms",
    *(f"{name}_{statistic}_s" for name in _DURATIONS for statistic in ("mean", "sd")),
)  # fmt: skip
HOLDS = ("holds", "held_percent")
_WALK_HZ = 200.0
_SMOOTHING_HZ = 2.0


@kernel
def pause_edge(flank: Floats, mostly_flat_ends: bool) -> int:
    """How many 5 ms steps before its last sample, the extreme, a rising flank's pause begins."""
    last = flank.size - 1
    top, height = flank[last], flank[last] - flank[0]
    at = last
    while at > 0 and top - flank[at] <= 0.5 * height:
        at -= 1
    steepest = 0.0
    for j in range(last):
        steepest = max(steepest, flank[j + 1] - flank[j])
    # puka's limit suits breaths of up to 7.5 s. Much of a slower one would count as flat.
    flat_step = min(0.0005 * height, 0.24 * steepest)
    flat_ahead = flat_run = away_run = 0
    for j in range(at, last):
        flat_ahead += int(abs(flank[j + 1] - flank[j]) < flat_step)
    while at < last and flank[at] < top:
        flat_share = flat_ahead / (last - at)
        close = top - flank[at] < 0.08 * height
        near = close or flat_share >= 0.5
        if flat_run > 30 and near:
            return last - at + 15
        if away_run > 10 and near:
            return last - at + 10
        if mostly_flat_ends and close and flat_share >= 0.75:
            break
        step = flank[at + 1] - flank[at]
        flat = abs(step) < flat_step
        flat_run, away_run = (flat_run + 1) * flat, (away_run + 1) * (step < 0)
        flat_ahead, at = flat_ahead - int(flat), at + 1
    return last - at


def _smooth_belt(
    belt: tuple[Floats, Floats], start_s: float, end_s: float
) -> tuple[Floats, Floats] | None:
    """At 200 Hz, without the heartbeat's ripple."""
    within = slice(*np.searchsorted(belt[0], [start_s - 2, end_s + 2]))
    times_s, first = np.unique(belt[0][within], return_index=True)
    values = belt[1][within][first]
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(times_s) < 16:
        return None
    if (rate_hz := 1 / np.median(np.diff(times_s))) > 2.5 * _SMOOTHING_HZ:
        values = signal.sosfiltfilt(
            signal.butter(2, _SMOOTHING_HZ, fs=rate_hz, output="sos"), values
        )
    grid_s = np.arange(times_s[0], times_s[-1], 1 / _WALK_HZ)
    return grid_s, interpolate.CubicSpline(times_s, values)(grid_s)


def _find_pauses(table: Records, belt: tuple[Floats, Floats]) -> None:
    """For an unbroken run of breaths."""
    smooth = _smooth_belt(belt, table["onset_s"][0], table["peak_s"][-1])
    if smooth is None:
        return
    times_s, values = smooth
    marks = np.searchsorted(times_s, np.column_stack([table["onset_s"], table["peak_s"]]).ravel())
    marks = np.maximum.accumulate(np.minimum(marks, len(times_s) - 1))
    # Each extreme is the true one between the midpoints of its flanks.
    bounds = np.concatenate([marks[:1], (marks[:-1] + marks[1:]) // 2, marks[-1:]])
    signs = np.tile([-1.0, 1.0], len(table))
    extremes = [
        a + int((s * values[a : b + 1]).argmax())
        for a, b, s in zip(bounds, bounds[1:], signs, strict=False)
    ]
    edges_s = np.full((len(extremes), 2), np.nan)
    for n in range(len(extremes) - 1):
        first, last = extremes[n], extremes[n + 1]
        flank = signs[n + 1] * values[first : last + 1]
        leaving, arriving = first + pause_edge(-flank[::-1], True), last - pause_edge(flank, True)
        if leaving > arriving:
            leaving = arriving = min(max((leaving + arriving) // 2, first), last)
        edges_s[n, 1], edges_s[n + 1, 0] = times_s[leaving], times_s[arriving]
    table["trough_pause_start_s"], table["trough_pause_end_s"] = edges_s[::2].T
    table["peak_pause_start_s"], table["peak_pause_end_s"] = edges_s[1::2].T
    heights = values[extremes[1::2]] - values[extremes[::2]]
    table["depth"] = np.where(np.isnan(table["depth"]), heights, table["depth"])


def breath_table(
    breaths: Records, belt: tuple[Floats, Floats] | None, edits: list[Edit], person: str
) -> Records:
    """Without a belt, as for breaths derived from the ECG, there are no pauses."""
    table = unknown(len(breaths), BREATH_ROW)
    for column in ("onset_s", "peak_s", "depth"):
        table[column] = breaths[column]
    joined = np.isfinite(breaths["rate_per_min"][1:])
    table["end_s"][:-1] = np.where(joined, breaths["onset_s"][1:], np.nan)
    table["rate_per_min"] = 60 / (table["end_s"] - table["onset_s"]).clip(0.1)
    for start, stop in runs(joined) if belt else []:
        assert belt
        _find_pauses(table[start : stop + 1], belt)
    for edit in edits:
        if edit.action == "set_pause" and edit.person == person and len(table):
            middle_s = (edit.time_s + edit.end_s) / 2
            distances = np.abs(np.column_stack([table["onset_s"], table["peak_s"]]) - middle_s)
            row, side = divmod(int(distances.argmin()), 2)
            name = ("trough", "peak")[side]
            table[f"{name}_pause_start_s"][row], table[f"{name}_pause_end_s"][row] = (
                edit.time_s,
                edit.end_s,
            )
    table["inhale_s"] = table["peak_pause_start_s"] - table["trough_pause_end_s"]
    table["pause_in_s"] = table["peak_pause_end_s"] - table["peak_pause_start_s"]
    next_start_s = np.where(joined, table["trough_pause_start_s"][1:], np.nan)
    table["exhale_s"][:-1] = next_start_s - table["peak_pause_end_s"][:-1]
    table["pause_out_s"][:-1] = table["trough_pause_end_s"][1:] - next_start_s
    return table


def held_rate_per_min(table: Records, times_s: Floats) -> Floats:
    """At each time, the rate of the breath that it lies in."""
    numbers = np.searchsorted(table["onset_s"], times_s, "right")
    return np.asarray(np.append(np.nan, table["rate_per_min"])[numbers])


def breathing(table: Records) -> Values:
    """`inhale` and `exhale` leave the pauses out; `rise` and `fall` run between their centres."""
    cycles_s = table["end_s"] - table["onset_s"]
    if not np.isfinite(cycles_s).any():
        raise TooLittleError("no whole breath")
    pause_before_s = table["trough_pause_end_s"] - table["trough_pause_start_s"]
    durations_s = {
        "cycle": cycles_s,
        "rise": table["inhale_s"] + (pause_before_s + table["pause_in_s"]) / 2,
        "fall": table["exhale_s"] + (table["pause_out_s"] + table["pause_in_s"]) / 2,
        **{name: table[f"{name}_s"] for name in _DURATIONS[1:5]},
    }
    steps_ms = 1000 * np.diff(cycles_s)
    return {
        "breaths": len(table),
        "rate_per_min": 60 / mean(cycles_s),
        "depth": mean(table["depth"]),
        "duty_cycle": mean(table["inhale_s"]) / mean(cycles_s),
        "sdnn_resp_ms": 1000 * deviation(cycles_s),
        "sdsd_resp_ms": deviation(steps_ms),
        "rmssd_resp_ms": math.sqrt(mean(steps_ms**2)),
        **{f"{name}_mean_s": mean(values) for name, values in durations_s.items()},
        **{f"{name}_sd_s": deviation(values) for name, values in durations_s.items()},
    }


def holds(held: Floats) -> Values:
    """From the monitor's flag. A hold too long for a breath's pause shows only here."""
    if not np.isfinite(held).any():
        raise TooLittleError("no usable belt")
    return {"holds": len(runs(held == 1)), "held_percent": 100 * mean(held)}
