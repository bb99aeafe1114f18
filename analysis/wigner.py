"""Wigner-Ville distributions of the heart rhythm: Orini's smoothed one and King's plain one."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import interpolate, ndimage, signal

from ..dsp.stage import Floats
from .damped import components
from .hrv import Intervals
from .hrv_spectra import STEP_HZ, step_series

Complex = NDArray[np.complex128]

ORINI_HZ = 4.0
_TIME_SAMPLES, _LAGS, _DAMPING = 101, 128, 1 / 64
#: How much signal Orini's estimate needs on each side of its time.
ORINI_DELAY_S = (_TIME_SAMPLES // 2 + _LAGS - 1) / ORINI_HZ
_LF_HZ, _HF_HALF_HZ, _FIXED_HF_HZ = (0.04, 0.15), 0.125, (0.15, 0.4)
_MAP_TOP_HZ = 0.6


class TimeFrequency(NamedTuple):
    """Columns by name, and a map by `map_times_s` and `map_hz`."""

    columns: dict[str, Floats]
    map_times_s: Floats
    map_hz: Floats
    map: Floats


def lag_products(analytic: Complex, centres: NDArray[np.int64], lags: int) -> Complex:
    """z(c + l) z*(c - l) for each centre and each lag from zero up, with zeros beyond the ends."""
    windows = sliding_window_view(np.pad(analytic, lags - 1), 2 * lags - 1)[centres]
    return np.asarray(windows[:, lags - 1 :] * windows[:, lags - 1 :: -1].conj())


def ipfm_rate(times_s: Floats, nn_ms: Floats) -> tuple[Floats, Floats]:
    """Heart rate in bpm at 4 Hz: the slope of a spline through the count of beats.

    Across left-out beats the count grows by the gap over the mean of the intervals beside it.
    """
    gaps_s, own_s = np.diff(times_s), nn_ms[1:] / 1000
    skipped = (gaps_s - own_s) / ((nn_ms[1:] + nn_ms[:-1]) / 2000)
    counts = np.concatenate([[0], np.cumsum(1 + np.where(skipped > 0.01, skipped, 0))])
    grid_s = np.arange(np.ceil(times_s[0] * ORINI_HZ), np.floor(times_s[-1] * ORINI_HZ)) / ORINI_HZ
    return grid_s, 60 * interpolate.CubicSpline(times_s, counts)(grid_s, 1)


def _smoothed(values: Floats) -> Floats:
    """Over the distribution's own 25 s, leaving out what is missing."""
    present = ndimage.uniform_filter1d(np.isfinite(values) * 1.0, _TIME_SAMPLES)
    total = ndimage.uniform_filter1d(np.nan_to_num(values), _TIME_SAMPLES)
    return np.asarray(total / np.where(present > 0.3, present, np.nan))


def orini_indices(
    variation: Floats, breathing_hz: Floats, centres: NDArray[np.int64] | None = None
) -> tuple[dict[str, Floats], Complex]:
    """Frequencies and powers from a 4 Hz signal, and the smoothed kernel that they came from."""
    products = lag_products(signal.hilbert(variation), np.arange(len(variation)), _LAGS)
    centres = np.arange(len(variation)) if centres is None else centres
    kernel = ndimage.uniform_filter1d(products, _TIME_SAMPLES, axis=0, mode="constant")[centres]
    kernel *= np.exp(-_DAMPING * np.arange(_LAGS))
    poles, amplitudes = components(kernel)
    # One lag spans two samples. A cosine's amplitude there is twice its variance.
    hz, power = np.angle(poles) / (2 * np.pi) * ORINI_HZ / 2, np.abs(amplitudes) / 2
    guide_hz, rows = _smoothed(breathing_hz)[centres, None], np.arange(len(centres))
    guided = np.isfinite(guide_hz)
    in_lf = (hz >= _LF_HZ[0]) & (hz <= _LF_HZ[1])
    in_hf = np.where(
        guided,
        np.abs(hz - guide_hz) <= _HF_HALF_HZ,
        (hz > _FIXED_HF_HZ[0]) & (hz <= _FIXED_HF_HZ[1]),
    )
    # A trace of noise that happens to lie nearer the breathing rate is not its component.
    in_hf &= (hz >= _LF_HZ[0]) & (
        power >= 0.05 * np.where(in_hf, power, 0).max(axis=1, keepdims=True)
    )
    hf = np.where(in_hf, np.where(guided, np.abs(hz - guide_hz), -power), np.inf).argmin(axis=1)
    has_hf = in_hf[rows, hf]
    below = in_lf & ~(has_hf[:, None] & (hz >= hz[rows, hf, None] - 0.01))
    lf = np.where(below, power, -1).argmax(axis=1)
    has_lf = below[rows, lf]
    # Slow breathing puts its peak among the LF waves, where the two cannot be told apart.
    merged = has_hf & in_lf[rows, hf] & (~has_lf | (power[rows, lf] < 0.05 * power[rows, hf]))
    lf_power, hf_power = (
        np.where(has_lf, power[rows, lf], np.nan),
        np.where(has_hf, power[rows, hf], np.nan),
    )
    total = np.where(merged, hf_power, lf_power + hf_power)
    apart = np.where(merged, np.nan, 1.0)
    return {
        "lf_hz": np.where(has_lf, hz[rows, lf], np.nan) * apart,
        "hf_hz": np.where(has_hf, hz[rows, hf], np.nan) * apart,
        "lf_power": lf_power * apart,
        "hf_power": hf_power * apart,
        "total_power": total,
        "lf_share": lf_power * apart / total,
        "inseparable": merged.astype(float),
    }, kernel


def variation_bpm(rate_bpm: Floats) -> Floats:
    return np.asarray(
        signal.sosfiltfilt(signal.butter(4, 0.03, "highpass", fs=ORINI_HZ, output="sos"), rate_bpm)
    )


def orini(intervals: Intervals, breathing: tuple[Floats, Floats] | None) -> list[TimeFrequency]:
    """One result for each stretch long enough. `breathing` is times and breaths a minute."""
    results = []
    for times_s, nn_ms in intervals.stretches():
        if np.ptp(times_s) < 2 * ORINI_DELAY_S:
            continue
        grid_s, rate_bpm = ipfm_rate(times_s, nn_ms)
        breathing_hz = (
            np.interp(grid_s, *breathing) / 60 if breathing else np.full(len(grid_s), np.nan)
        )
        indices, kernel = orini_indices(variation_bpm(rate_bpm), breathing_hz)
        at_end = np.minimum(grid_s - grid_s[0], grid_s[-1] - grid_s) < ORINI_DELAY_S
        columns = {"time_s": grid_s, "heart_rate_bpm": rate_bpm, "breathing_hz": breathing_hz}
        columns |= {name.replace("_power", "_bpm2"): values for name, values in indices.items()}
        map_hz = np.arange(512) / 512 * ORINI_HZ / 2
        density = np.fft.hfft(kernel[::8], 512)[:, map_hz <= _MAP_TOP_HZ] / ORINI_HZ
        results.append(
            TimeFrequency(
                columns | {"near_end": at_end.astype(float)},
                grid_s[::8],
                map_hz[map_hz <= _MAP_TOP_HZ],
                density,
            )
        )
    return results


def king_map(series_ms: Floats, signed: bool) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Centres, frequencies and distribution of a 20 Hz series: signed in ms², or magnitudes."""
    trend = signal.sosfiltfilt(
        signal.butter(5, 0.015, fs=STEP_HZ, output="sos"),
        series_ms,
        padtype="even",
        padlen=len(series_ms) - 1,
    )
    centres = 255 + 25 * np.arange((len(series_ms) - 512) // 25)
    distribution = np.fft.hfft(lag_products(signal.hilbert(series_ms - trend), centres, 256), 512)
    return (
        centres,
        np.arange(512) * STEP_HZ / 1024,
        distribution / 1024 if signed else np.abs(distribution) / 256,
    )


def king(intervals: Intervals, signed: bool) -> list[TimeFrequency]:
    results = []
    for stretch in intervals.stretches():
        grid_s, series_ms = step_series(*stretch)
        if len(grid_s) < 512 + 25:
            continue
        centres, hz, distribution = king_map(series_ms, signed)
        hz, distribution = hz[:60], distribution[:, :60]
        lf, hf = (
            distribution[:, (hz >= low) & (hz < high)].sum(axis=1)
            for low, high in ((0.05, 0.15), (0.15, 0.4))
        )
        unit = "ms2" if signed else "magnitude"
        with np.errstate(divide="ignore", invalid="ignore"):
            mean_hz = distribution @ hz / distribution.sum(axis=1)
            # Cross-terms make the signed form negative in places, where ratios mean nothing.
            positive = (lf > 0) & (hf > 0)
            columns = {
                f"lf_{unit}": lf,
                f"hf_{unit}": hf,
                "lf_hf_ratio": np.where(positive, lf / hf, np.nan),
                "mean_hz": np.where(positive & (mean_hz > 0) & (mean_hz < hz[-1]), mean_hz, np.nan),
            }
        shown = hz <= _MAP_TOP_HZ
        results.append(
            TimeFrequency(
                {"time_s": grid_s[centres], **columns},
                grid_s[centres],
                hz[shown],
                distribution[:, shown],
            )
        )
    return results
