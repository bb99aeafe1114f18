"""Views of an ECG that make beats easier to see, and simple detectors to use on a selection."""

from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from ..drivers.files.text import decode
from ..dsp.beats import BeatDetector
from ..dsp.stage import Floats
from ..stream.errors import InputError

TRANSFORMS = ("raw", "derivative", "length", "template", "filter")
DETECTORS = ("automatic", "threshold", "adaptive")
REFRACTORY_S, SNAP_S = 0.25, 0.05


def read_coefficients(path: Path) -> Floats:
    """An FIR filter's taps, one after the other in a text file."""
    try:
        text = decode(path.read_bytes(), path.name, "", [])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    lines = [line.partition("#")[0] for line in text.splitlines()]
    decimal_commas = "." not in "".join(lines)
    words = " ".join(lines).replace(",", "." if decimal_commas else " ").replace(";", " ").split()
    try:
        taps = np.array(words, float)
    except ValueError as error:
        raise InputError(
            f"{path.name} must hold only the filter's coefficients ({error})."
        ) from None
    if not 2 <= len(taps) <= 100_000 or not np.isfinite(taps).all():
        raise InputError(f"{path.name} must hold from 2 to 100,000 finite coefficients.")
    return taps


def transformed(
    kind: str, ecg: Floats, rate_hz: float, beats: np.ndarray, taps: Floats | None = None
) -> Floats:
    """`beats` are sample numbers, from which the template is averaged."""
    if kind == "raw" or len(ecg) < 2:
        return ecg
    known = np.isfinite(ecg)
    filled = np.where(known, ecg, np.median(ecg[known]) if known.any() else 0.0)
    if kind == "derivative":
        series = np.gradient(filled) * rate_hz
    elif kind == "length":
        width = max(round(0.1 * rate_hz), 1)
        series = width * ndimage.uniform_filter1d(np.abs(np.diff(filled, prepend=filled[0])), width)
    elif kind == "template":
        half = round(0.2 * rate_hz)
        inside = beats[(beats >= half) & (beats < len(ecg) - half)]
        if not len(inside):
            raise InputError("The template is the mean of the beats. Place a few by hand first.")
        template = filled[
            inside[:: len(inside) // 500 + 1, None] + np.arange(-half, half + 1)
        ].mean(axis=0)
        template -= template.mean()
        series = signal.oaconvolve(filled - filled.mean(), template[::-1], "same") / (
            template @ template + 1e-300
        )
    elif kind == "filter" and taps is not None:
        series = signal.oaconvolve(filled, taps, "same")
    else:
        raise InputError(f"Choose one of {', '.join(TRANSFORMS)}; 'filter' needs coefficients.")
    return np.where(known, series, np.nan)


def refined(times_s: Floats, series: Floats, peaks: np.ndarray) -> Floats:
    """The times of peaks, between samples, from a parabola through each and its neighbours."""
    before, at, after = (series[np.clip(peaks + step, 0, len(series) - 1)] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.divide(
        0.5 * (before - after), bend, out=np.zeros(len(peaks)), where=np.abs(bend) > 0
    )
    return np.asarray(
        np.interp(peaks + np.clip(shift, -0.5, 0.5), np.arange(len(times_s)), times_s)
    )


def snapped(times_s: Floats, series: Floats, time_s: float, polarity: int = 1) -> float:
    first, stop = np.searchsorted(times_s, [time_s - SNAP_S, time_s + SNAP_S])
    near = polarity * series[first:stop]
    if not np.isfinite(near).any():
        return time_s
    return float(refined(times_s[first:stop], near, np.array([np.nanargmax(near)]))[0])


def detect(
    kind: str,
    times_s: Floats,
    series: Floats,
    rate_hz: float,
    polarity: int = 1,
    threshold: float | None = None,
) -> Floats:
    """`adaptive` puts the threshold midway between the baseline and the last five 2 s maxima."""
    if kind == "automatic":
        detector = BeatDetector(rate_hz=rate_hz)
        return np.concatenate(
            [detector.process(series, times_s)["time_s"], detector.flush()["time_s"]]
        )
    upright = polarity * series
    if not np.isfinite(upright).any():
        return np.empty(0)
    upright = np.where(np.isfinite(upright), upright, np.nanmedian(upright))
    if kind == "threshold" and threshold is not None:
        height = np.full(len(upright), polarity * threshold)
    elif kind == "adaptive":
        blocks = np.array_split(upright, max(int(len(upright) / (2 * rate_hz)), 1))
        tops = np.array([block.max() for block in blocks])
        levels = [
            (np.median(block) + tops[max(n - 4, 0) : n + 1].mean()) / 2
            for n, block in enumerate(blocks)
        ]
        height = np.repeat(levels, [len(block) for block in blocks])
    else:
        raise InputError(f"Choose one of {', '.join(DETECTORS)}; 'threshold' needs its level.")
    peaks, _ = signal.find_peaks(upright, height=height, distance=max(REFRACTORY_S * rate_hz, 1))
    return refined(times_s, upright, peaks)
