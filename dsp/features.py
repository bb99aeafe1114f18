"""The features by which a 15 s segment's state is classified, live and offline alike."""

from typing import NamedTuple

import numpy as np

from .grid import GRID_HZ
from .morphology import wave_points
from .stage import Floats

SEGMENT_S = 15.0
#: How far around a segment its signals are needed.
MARGIN_S = 1.0
FEATURES = (
    "ibi_s", "ibi_variance_s2", "qt_time_s", "qt_amplitude", "breath_cycle_s", "inspiratory_depth",
    "eda_slope_per_s", "eda_rising_s", "eda_falling_s", "synchrony",
)  # fmt: skip

Series = tuple[Floats, Floats]
NOTHING: Series = (np.empty(0), np.empty(0))


class Signals(NamedTuple):
    """Times and values of each: normal intervals in ms at beats, and depths at breaths."""

    ecg: Series = NOTHING
    intervals: Series = NOTHING
    breaths: Series = NOTHING
    eda: Series = NOTHING
    synchrony: Series = NOTHING


def _within(series: Series, start_s: float, end_s: float) -> Series:
    rows = slice(*np.searchsorted(series[0], [start_s, end_s]))
    present = np.isfinite(series[1][rows])
    return series[0][rows][present], series[1][rows][present]


def segment_features(signals: Signals, start_s: float) -> Floats:
    """`FEATURES`, each NaN if its signal is missing."""
    end_s, values = start_s + SEGMENT_S, np.full(len(FEATURES), np.nan)
    beats_s, intervals_ms = _within(signals.intervals, start_s, end_s)
    if len(beats_s) >= 4:
        values[:2] = intervals_ms.mean() / 1000, intervals_ms.var(ddof=1) / 1e6
        points = wave_points(
            *_within(signals.ecg, start_s - MARGIN_S, end_s + MARGIN_S),
            beats_s,
            intervals_ms / 1000,
        )
        if len(points := points[np.isfinite(points["t_s"])]):
            values[2:4] = (
                np.mean(points["t_s"] - points["q_s"]),
                np.abs(points["t"] - points["q"]).mean(),
            )
    peaks_s, depths = _within(signals.breaths, start_s, end_s)
    if len(peaks_s):
        # A slow breath's cycle begins in the segment before.
        cycles_s = np.diff(_within(signals.breaths, start_s - SEGMENT_S, end_s)[0])[-len(peaks_s) :]
        values[4:6] = cycles_s.mean() if len(cycles_s) else np.nan, depths.mean()
    times_s, eda = _within(signals.eda, start_s, end_s)
    if len(eda) > 0.8 * SEGMENT_S * GRID_HZ:
        # A Hann window of 0.7 s halves the amplitude at about 1 Hz.
        steps = np.diff(np.convolve(eda, np.hanning(9)[1:-1], "valid"))
        slope = np.polyfit(times_s - start_s, eda, 1)[0]
        values[6:9] = slope, SEGMENT_S * np.mean(steps > 0), SEGMENT_S * np.mean(steps < 0)
    if len(synchrony := _within(signals.synchrony, start_s, end_s)[1]):
        values[9] = synchrony.mean()
    return values
