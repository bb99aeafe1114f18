"""Responses to events: averaged curves, their onset, peak and end, and each trial's measures."""

import warnings
from typing import NamedTuple

import numpy as np

from ..dsp.grid import GRID_HZ
from ..dsp.stage import Floats, Records
from .binned import binned_rates
from .hrv import Intervals
from .measures import deviation, known, mean

_PEAK_WINDOW_S = (-1.0, 7.0)
_SCR_WINDOW_S = 4.0
_TRIAL_S = 7.0


def epoch_times_s(before_s: float, after_s: float) -> Floats:
    return np.arange(-round(before_s * GRID_HZ), round(after_s * GRID_HZ) + 1) / GRID_HZ


def epochs(times_s: Floats, values: Floats, onsets_s: list[float], around_s: Floats) -> Floats:
    """One row per event, cut from the continuous series."""
    if not len(times_s):
        return np.full((len(onsets_s), len(around_s)), np.nan)
    return np.asarray(np.interp(np.add.outer(onsets_s, around_s), times_s, values, np.nan, np.nan))


def averages(rows: Floats, around_s: Floats) -> dict[str, Floats]:
    """`change` is the mean of each trial's distance from its own level before the event."""
    with warnings.catch_warnings(
        action="ignore", category=RuntimeWarning
    ):  # Instants with no trial.
        median = np.nanmedian(rows, axis=0)
        return {
            "time_s": around_s,
            "mean": np.nanmean(rows, axis=0),
            "sd": np.nanstd(rows, axis=0, ddof=1),
            "median": median,
            "mad": np.nanmedian(np.abs(rows - median), axis=0),
            "change": np.nanmean(
                rows - np.nanmean(rows[:, around_s < 0], axis=1, keepdims=True), axis=0
            ),
            "trials": np.isfinite(rows).sum(axis=0).astype(float),
        }


class Response(NamedTuple):
    baseline: float = np.nan
    onset_s: float = np.nan
    peak_s: float = np.nan
    peak: float = np.nan
    end_s: float = np.nan
    duration_s: float = np.nan


def response(around_s: Floats, curve: Floats) -> Response:
    """The maximum; back from it to where the rise began; and on to where the decline ends."""
    window = (around_s >= _PEAK_WINDOW_S[0]) & (around_s <= _PEAK_WINDOW_S[1]) & np.isfinite(curve)
    if not window.any():
        return Response()
    peak = onset = end = int(np.where(window, curve, -np.inf).argmax())
    while onset > 0 and curve[onset - 1] < curve[onset]:
        onset -= 1
    while end + 1 < len(curve) and curve[end + 1] <= curve[end]:
        end += 1
    # A turn that lies outside the epoch is unknown.
    onset_s = around_s[onset] if 0 < onset < peak else np.nan
    end_s = around_s[end] if peak < end < len(curve) - 1 else np.nan
    return Response(
        mean(curve[around_s < 0]), onset_s, around_s[peak], curve[peak], end_s, end_s - onset_s
    )


def rise_and_fall(around_s: Floats, curve: Floats) -> dict[str, float]:
    """The response to the maximum, and its like to the minimum, for measures that fall."""
    fall = response(around_s, -curve)
    return response(around_s, curve)._asdict() | {
        "fall_onset_s": fall.onset_s,
        "trough_s": fall.peak_s,
        "trough": -fall.peak,
        "fall_end_s": fall.end_s,
    }


def largest_rise(values: Floats) -> float:
    present = known(values)
    return (
        float((present - np.minimum.accumulate(present)).max())
        if len(present) == len(values) > 0
        else np.nan
    )


def trial(
    onset_s: float,
    before_s: float,
    intervals: Intervals | None,
    vitals: Records,
    breaths: Records | None,
) -> dict[str, float]:
    """Heart and breath over the 7 s after an event, and the largest rise in EDA within 4 s."""
    values: dict[str, float] = {}
    if intervals:
        edges_s = np.array([onset_s - before_s, onset_s, onset_s + _TRIAL_S])
        near = intervals.between(edges_s[0] - 3, edges_s[-1] + 3)
        before_bpm, during_bpm = binned_rates(
            near.times_s - near.nn_ms / 1000, near.times_s, edges_s
        )
        values |= {"heart_rate_bpm": during_bpm, "heart_rate_change_bpm": during_bpm - before_bpm}
        values["sdnn_ms"] = deviation(near.between(onset_s, edges_s[-1]).nn_ms)
    if "eda_level" in (vitals.dtype.names or ()):
        near_rows = vitals[max(int(np.searchsorted(vitals["time_s"], onset_s)) - 2, 0) :][:50]
        around_s = epoch_times_s(0, _SCR_WINDOW_S)
        values["scr"] = largest_rise(
            epochs(near_rows["time_s"], near_rows["eda_level"], [onset_s], around_s)[0]
        )
    if breaths is not None:
        values["inspiratory_depth"] = mean(
            breaths["depth"][
                slice(*np.searchsorted(breaths["peak_s"], [onset_s, onset_s + _TRIAL_S]))
            ]
        )
    return values
