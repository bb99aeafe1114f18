"""The stationary spectrum of the heart period, and its relation to breathing."""

import numpy as np
from scipy import signal

from ..dsp.stage import Floats, Records
from .hrv import SERIES_HZ, Intervals
from .measures import TooLittleError, Values, known, mean, runs
from .smoothing import lowess

STEP_HZ = 20.0
LF_HZ, HF_HZ = (0.06, 0.15), (0.15, 0.4)
SPECTRUM = ("lf_ms2", "hf_ms2", "lf_hf_ratio", "lf_peak_hz", "hf_peak_hz")
PEAK_VALLEY = ("peak_valley_rsa_ms", "phase_rsa_ms")
TRANSFER = ("weighted_coherence", "transfer_gain_bpm_per_unit")
_TREND_S, _LEAST_S = 633.0, 120.0
_WELCH_SAMPLES = 512
_PHASE_DELAY_S = 0.75


def step_series(times_s: Floats, nn_ms: Floats) -> tuple[Floats, Floats]:
    """At 20 Hz, each sample holds the length of the interval that it lies in."""
    grid_s = np.arange(times_s[0] - nn_ms[0] / 1000, times_s[-1], 1 / STEP_HZ)
    return grid_s, nn_ms[np.minimum(np.searchsorted(times_s, grid_s, "right"), len(nn_ms) - 1)]


def spectrum(intervals: Intervals) -> tuple[Floats, Floats]:
    """Frequencies and ms²/Hz. Stretches between gaps count by their length."""
    stretches = [
        step_series(*both) for both in intervals.stretches() if np.ptp(both[0]) >= _LEAST_S - 2
    ]
    if not stretches:
        raise TooLittleError("no unbroken stretch of 2 min")
    size = 1 << (max(len(times_s) for times_s, _ in stretches) - 1).bit_length()
    total = np.zeros(size // 2 + 1)
    for times_s, series_ms in stretches:
        # The trend is so slow that a few hundred means of the series give it.
        width = min(max(len(times_s) // 200, 1), round(30 * STEP_HZ))
        coarse = [
            v[: len(v) // width * width].reshape(-1, width).mean(axis=1)
            for v in (times_s, series_ms)
        ]
        trend = lowess(coarse[0], coarse[1], min(_TREND_S / float(np.ptp(times_s)), 1.0))
        detrended = series_ms - np.interp(times_s, coarse[0], trend)
        frequencies_hz, density = signal.periodogram(detrended, STEP_HZ, "hann", size)
        total += density * len(times_s)
    wanted = frequencies_hz <= 1.0
    return frequencies_hz[wanted], total[wanted] / sum(len(times_s) for times_s, _ in stretches)


def band_powers(intervals: Intervals) -> Values:
    frequencies_hz, density = spectrum(intervals)
    values: dict[str, float] = {}
    for name, (low_hz, high_hz) in (("lf", LF_HZ), ("hf", HF_HZ)):
        band = (frequencies_hz >= low_hz) & (frequencies_hz < high_hz)
        values[f"{name}_ms2"] = density[band].sum() * frequencies_hz[1]
        values[f"{name}_peak_hz"] = frequencies_hz[band][density[band].argmax()]
    if values["hf_ms2"] < 1e-9:
        raise TooLittleError("the intervals do not vary")
    return {**values, "lf_hf_ratio": values["lf_ms2"] / values["hf_ms2"]}


def peak_valley_score(nn_ms: Floats) -> float:
    """Longest minus shortest if the shortest comes first, else zero."""
    if len(nn_ms) < 2 or np.isnan(nn_ms).any():
        return np.nan
    return float(np.ptp(nn_ms)) if nn_ms.argmin() < nn_ms.argmax() else 0.0


def peak_valley(intervals: Intervals, breaths: Records) -> Values:
    breaths = breaths[np.isfinite(breaths["end_s"])]
    edges = (breaths["onset_s"], breaths["peak_s"], breaths["end_s"])
    opening, _, closing = (np.searchsorted(intervals.times_s, edge, "right") for edge in edges)
    scores = [
        peak_valley_score(intervals.nn_ms[a + 1 : b + 1])
        for a, b in zip(opening, closing, strict=True)
    ]
    by_phase = []
    for onset, peak, end in zip(
        *(np.searchsorted(intervals.times_s, e + _PHASE_DELAY_S) for e in edges), strict=True
    ):
        if onset < peak < end:
            by_phase.append(
                np.maximum(intervals.nn_ms[peak:end].max() - intervals.nn_ms[onset:peak].min(), 0)
            )
    if not len(known(np.array(scores))):
        raise TooLittleError("no whole breath with two normal intervals")
    return {"peak_valley_rsa_ms": mean(np.array(scores)), "phase_rsa_ms": mean(np.array(by_phase))}


def transfer(
    intervals: Intervals, belt: tuple[Floats, Floats], band_hz: tuple[float, float]
) -> Values:
    """Coherence weighted by the heart's spectrum, and the gain where coherence is 0.5 or more."""
    window, step = signal.get_window("hamming", _WELCH_SAMPLES), _WELCH_SAMPLES // 4
    sections = []
    for times_s, series_ms in intervals.series() if len(belt[0]) else []:
        both = np.array([60000 / series_ms, np.interp(times_s, *belt, left=np.nan, right=np.nan)])
        for start, stop in runs(np.isfinite(both[1])):
            sections += [
                both[:, at : at + _WELCH_SAMPLES]
                for at in range(start, stop - _WELCH_SAMPLES + 1, step)
            ]
    if len(sections) < 4:
        raise TooLittleError("under 90 s of unbroken heart rate and breathing")
    cut = np.array(sections)
    frequencies_hz = np.fft.rfftfreq(_WELCH_SAMPLES, 1 / SERIES_HZ)
    band = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    heart, breath = np.fft.rfft((cut - cut.mean(axis=2, keepdims=True)) * window)[
        ..., band
    ].transpose(1, 0, 2)
    heart_power, breath_power = (
        (np.abs(heart) ** 2).mean(axis=0),
        (np.abs(breath) ** 2).mean(axis=0),
    )
    if not band.any() or heart_power.min() < 1e-15 or breath_power.min() <= 0:
        raise TooLittleError("heart rate or breathing does not vary in the band")
    cross = np.abs((heart * breath.conj()).mean(axis=0))
    coherence = cross**2 / (heart_power * breath_power)
    gain = mean((cross / breath_power)[coherence >= 0.5])
    return {
        "weighted_coherence": coherence @ heart_power / heart_power.sum(),
        "transfer_gain_bpm_per_unit": gain
        if np.isfinite(gain)
        else "coherence is below 0.5 throughout the band",
    }


def band_warnings(rates_per_min: Floats, band_hz: tuple[float, float]) -> list[str]:
    """Where breathing makes RSA, or the split into LF and HF, misleading."""
    rates_hz = known(rates_per_min) / 60
    warnings = []
    if (
        len(rates_hz)
        and (share := np.mean((rates_hz < band_hz[0]) | (rates_hz > band_hz[1]))) > 0.2
    ):
        warnings.append(
            f"breathing lies outside the RSA band of {band_hz[0]:g}-{band_hz[1]:g} Hz for "
            f"{share:.0%} of the time, so RSA is too low. Choose a band that holds it with "
            "--rsa-band."
        )
    if len(rates_hz) and np.median(rates_hz) < HF_HZ[0]:
        warnings.append(
            "breathing is slower than 9 a minute, so its peak lies in LF and LF/HF means little."
        )
    return warnings
