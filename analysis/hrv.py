"""Heart rate variability in the time domain, and the metrics of CMetX."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from ..dsp.intervals import EXTRA
from ..dsp.stage import Floats, Records
from .beat_tools import read_coefficients
from .measures import TooLittleError, Values, deviation, known, logarithm, mean
from .options import AnalysisOptions

SERIES_HZ = 10.0
# A longer hole between normal intervals is a gap that no interpolation may cross.
_LONGEST_BRIDGE_S = 5.0
_SEGMENT_S = 300.0

TIME_DOMAIN = (
    "intervals", "excluded_intervals", "mean_ibi_ms", "min_ibi_ms", "max_ibi_ms",
    "range_ibi_ms", "mean_hr_bpm", "sd_hr_bpm", "sdnn_ms", "sdsd_ms", "rmssd_ms", "msd_ms",
    "msd_bpm", "pnn50_percent", "cvi", "csi", "sdann_ms", "sdnn_index_ms",
)  # fmt: skip
OVERVIEW = (*TIME_DOMAIN, "rsa_ln_ms2")
CMETX = (
    "intervals", "mean_ibi_ms", "mean_hr_bpm", "hrv_ln_ms2", "sdnn_ms", "rmssd_ms", "msd_ms",
    "pnn50_percent", "rsa_ln_ms2", "csi", "cvi",
)  # fmt: skip


@dataclass(frozen=True)
class Intervals:
    """Each interval at the beat that closes it; NaN unless it joins two normal beats."""

    times_s: Floats
    nn_ms: Floats
    ibi_ms: Floats

    @classmethod
    def of(cls, beats: Records, listed: bool = False) -> "Intervals":
        """A `listed` series has often been corrected already, so only gross faults are left out."""
        nn_ms, ibi_ms = beats["nn_ms"].copy(), beats["ibi_ms"].copy()
        if listed and len(beats):
            usual_ms = ndimage.median_filter(
                np.nan_to_num(ibi_ms, nan=mean(ibi_ms)), 11, mode="mirror"
            )
            nn_ms = np.where(np.abs(ibi_ms - usual_ms) <= 0.2 * usual_ms, ibi_ms, nn_ms)
        real = beats["kind"] != EXTRA
        return cls(beats["time_s"][real], nn_ms[real], ibi_ms[real])

    def between(self, start_s: float, end_s: float) -> "Intervals":
        within = slice(*np.searchsorted(self.times_s, [start_s, end_s]))
        return Intervals(self.times_s[within], self.nn_ms[within], self.ibi_ms[within])

    def stretches(self) -> list[tuple[Floats, Floats]]:
        """The times and lengths of the normal intervals, split at gaps."""
        times_s, nn_ms = self.times_s[np.isfinite(self.nn_ms)], known(self.nn_ms)
        cuts = np.flatnonzero(np.diff(times_s) > _LONGEST_BRIDGE_S) + 1
        return [
            both
            for both in zip(np.split(times_s, cuts), np.split(nn_ms, cuts), strict=True)
            if len(both[0]) > 1
        ]

    def series(self, rate_hz: float = SERIES_HZ) -> list[tuple[Floats, Floats]]:
        """Each stretch, interpolated linearly."""
        grids = [
            (t[0] + np.arange(int((t[-1] - t[0]) * rate_hz + 1e-6) + 1) / rate_hz, t, nn)
            for t, nn in self.stretches()
        ]
        return [(grid_s, np.interp(grid_s, times_s, nn_ms)) for grid_s, times_s, nn_ms in grids]


def time_domain(intervals: Intervals) -> Values:
    nn_ms = known(intervals.nn_ms)
    if len(nn_ms) < 2:
        raise TooLittleError("fewer than two normal intervals")
    steps_ms = known(np.diff(intervals.nn_ms))
    across = 4 * deviation(steps_ms) / math.sqrt(2)
    along = 4 * deviation(intervals.nn_ms[1:] + intervals.nn_ms[:-1]) / math.sqrt(2)
    values: Values = {
        "intervals": len(nn_ms),
        "excluded_intervals": len(known(intervals.ibi_ms)) - len(nn_ms),
        "mean_ibi_ms": mean(nn_ms),
        "min_ibi_ms": nn_ms.min(),
        "max_ibi_ms": nn_ms.max(),
        "range_ibi_ms": float(np.ptp(nn_ms)),
        "mean_hr_bpm": mean(60000 / nn_ms),
        "sd_hr_bpm": deviation(60000 / nn_ms),
        "sdnn_ms": deviation(nn_ms),
        "sdsd_ms": deviation(steps_ms),
        "rmssd_ms": math.sqrt(mean(steps_ms**2)),
        "msd_ms": mean(np.abs(steps_ms)),
        "msd_bpm": mean(np.abs(np.diff(60000 / intervals.nn_ms))),
        # Rounding in the beat times must not lift a step of exactly 50 ms over the line.
        "pnn50_percent": 100 * mean((np.abs(steps_ms) > 50 + 1e-6).astype(float)),
    }
    if len(steps_ms) > 1:
        values |= {
            "cvi": logarithm(along * across, 10),
            "csi": along / across if across > 1e-6 else "the intervals do not vary",
        }
    starts_s = np.arange(
        intervals.times_s[0], intervals.times_s[-1] - 0.99 * _SEGMENT_S, _SEGMENT_S
    )
    segments = [
        known(intervals.between(start_s, start_s + _SEGMENT_S).nn_ms) for start_s in starts_s
    ]
    segments = [segment for segment in segments if segment.sum() > 500 * _SEGMENT_S]
    if len(segments) < 2:
        return values | dict.fromkeys(
            ("sdann_ms", "sdnn_index_ms"), "fewer than two 5 min segments"
        )
    values["sdann_ms"] = deviation(np.array([segment.mean() for segment in segments]))
    values["sdnn_index_ms"] = mean(np.array([deviation(segment) for segment in segments]))
    return values


def rsa_filter(options: AnalysisOptions) -> Floats:
    """CMetX's 241 taps, whose band edges are half-amplitude points; or the user's own."""
    if options.rsa_filter:
        return read_coefficients(Path(options.rsa_filter))
    lags = np.arange(-120, 121)
    low, high = (2 * edge_hz / SERIES_HZ for edge_hz in options.rsa_band_hz)
    return np.asarray((high * np.sinc(high * lags) - low * np.sinc(low * lags)) * np.hamming(241))


def cmetx(intervals: Intervals, taps: Floats) -> Values:
    """Every metric is of the span that the filter leaves: 12 s less at each end of each stretch."""
    whole, filtered, kept = [], [], np.zeros(len(intervals.times_s), bool)
    for times_s, series_ms in intervals.series():
        if len(series_ms) >= len(taps):
            filtered.append(signal.oaconvolve(series_ms - series_ms.mean(), taps, "valid"))
            span = slice(len(taps) // 2, len(taps) // 2 + len(filtered[-1]))
            whole.append(series_ms[span])
            kept |= (intervals.times_s >= times_s[span][0] - 1e-6) & (
                intervals.times_s <= times_s[span][-1] + 1e-6
            )
    if sum(map(len, whole)) < 10 * SERIES_HZ:
        raise TooLittleError(
            f"under 10 s are left after trimming {len(taps) // 2 / SERIES_HZ:g} s from each end"
        )
    trimmed = Intervals(
        intervals.times_s, np.where(kept, intervals.nn_ms, np.nan), intervals.ibi_ms
    )
    variances = {"hrv_ln_ms2": np.concatenate(whole), "rsa_ln_ms2": np.concatenate(filtered)}
    return time_domain(trimmed) | {
        name: logarithm(float(v.var(ddof=1))) for name, v in variances.items()
    }


def overview(intervals: Intervals, taps: Floats) -> Values:
    """The time domain of all intervals, untrimmed, with CMetX's RSA."""
    values = time_domain(intervals)
    try:
        return values | {"rsa_ln_ms2": cmetx(intervals, taps)["rsa_ln_ms2"]}
    except TooLittleError as error:
        return values | {"rsa_ln_ms2": str(error)}
