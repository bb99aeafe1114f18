"""EEG in 5 s epochs: King's coherence spectral array, and power in 1 Hz bands."""

import math
from functools import cache
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ..dsp.stage import Floats
from ..stream.mapping import Assignment
from .measures import runs

EPOCH_S = 5.0
BAND_STARTS_HZ = np.arange(3, 29)
NAMED_BANDS_HZ = {
    "delta": (1.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
}
#: Blinks are larger than this, and they feign coherence.
ARTIFACT_UV = 150.0
_STANDARD_PAIRS = (("F3", "F4"), ("C3", "C4"), ("F3", "C3"), ("F4", "C4"), ("O1", "O2"))
# Faster recordings are brought down to this, so that 256 samples stay over a second long.
_HIGHEST_HZ = 256.0
_FLAT_S = 1.0


def site(label: str) -> str:
    return label.strip(" .").upper().removeprefix("EEG").strip()


def channel_pairs(channels: list[Assignment]) -> list[tuple[Assignment, Assignment]]:
    """Within a person the standard pairs, or else all; between people each site that both have."""
    pairs = []
    people = {c.person: [own for own in channels if own.person == c.person] for c in channels}
    for own in people.values():
        sites = {site(channel.label): channel for channel in own}
        standard = [(sites[x], sites[y]) for x, y in _STANDARD_PAIRS if x in sites and y in sites]
        pairs += standard or list(combinations(own[:6], 2))
    for first, second in combinations(people.values(), 2):
        alike = [(x, y) for x in first for y in second if site(x.label) == site(y.label)]
        pairs += alike or list(zip(first, second, strict=False))
    return pairs


def on_grid(
    times_s: Floats, values: Floats, rate_hz: float, start_s: float, end_s: float, grid_hz: float
) -> Floats:
    """A channel at even times from `start_s`, with NaN in its gaps and where it is flat."""
    grid_s = start_s + np.arange(int((end_s - start_s) * grid_hz + 1e-6)) / grid_hz
    usable = np.isfinite(values)
    edges = np.flatnonzero(np.diff(np.diff(values) == 0, prepend=False, append=False)).reshape(
        -1, 2
    )
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= _FLAT_S * rate_hz]:
        usable[start : stop + 1] = False
    times_s, values = times_s[usable], values[usable]
    if len(times_s) < 100:
        return np.full(len(grid_s), np.nan)
    if rate_hz > 1.2 * grid_hz:
        values = signal.sosfiltfilt(
            signal.butter(8, 0.35 * grid_hz, fs=rate_hz, output="sos"), values
        )
    after = np.clip(np.searchsorted(times_s, grid_s), 1, len(times_s) - 1)
    near = (
        np.minimum(np.abs(times_s[after] - grid_s), np.abs(times_s[after - 1] - grid_s))
        < 2 / rate_hz
    )
    return np.where(near, np.interp(grid_s, times_s, values), np.nan)


def analysis_rate_hz(rate_hz: float) -> float:
    return rate_hz / math.ceil(rate_hz / _HIGHEST_HZ)


def in_epochs(values: Floats, rate_hz: float) -> Floats:
    size = round(EPOCH_S * rate_hz)
    return values[: len(values) // size * size].reshape(-1, size)


@cache
def _band_pass(rate_hz: float) -> Floats:
    high = signal.ellip(7, 0.05, 50, 1.5, "highpass", fs=rate_hz, output="sos")
    return np.vstack([high, signal.butter(9, min(45.0, 0.45 * rate_hz), fs=rate_hz, output="sos")])


def filtered(values: Floats, rate_hz: float) -> Floats:
    out = np.full(len(values), np.nan)
    for start, stop in runs(np.isfinite(values)):
        if stop - start >= EPOCH_S * rate_hz - 1:
            out[start:stop] = signal.sosfiltfilt(_band_pass(rate_hz), values[start:stop])
    return out


def _detrended(rows: Floats) -> Floats:
    """Unlike SciPy's, it lets NaN through."""
    ramp = np.arange(rows.shape[-1]) - (rows.shape[-1] - 1) / 2
    return np.asarray(
        rows - rows.mean(axis=-1, keepdims=True) - (rows @ ramp / (ramp @ ramp))[..., None] * ramp
    )


def coherence_array(x: Floats, y: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and squared coherence by epoch, from the epochs of two filtered channels."""
    window, coherence = (
        signal.get_window(("kaiser", 9.0), 256, fftbins=False),
        np.empty((len(x), 128)),
    )
    for start in range(0, len(x), 64):
        first, second = (
            np.fft.rfft(
                _detrended(sliding_window_view(rows[start : start + 64], 256, axis=1)[:, ::19])
                * window
            )[..., :128]
            for rows in (x, y)
        )
        power = (np.abs(first) ** 2).sum(axis=1) * (np.abs(second) ** 2).sum(axis=1)
        coherence[start : start + 64] = np.abs((second * first.conj()).sum(axis=1)) ** 2 / np.where(
            power > 1e-30, power, np.nan
        )
    return np.arange(128) * rate_hz / 256, coherence


def band_power(rows: Floats, rate_hz: float) -> Floats:
    """By epoch and 1 Hz band, in the square of the channel's unit."""
    size = max(2048, 1 << (rows.shape[1] - 1).bit_length())
    power = np.abs(np.fft.rfft(_detrended(rows), size)) ** 2 * 2 / (size * rows.shape[1])
    bands = np.floor(np.fft.rfftfreq(size, 1 / rate_hz))
    return np.asarray(power @ (bands[:, None] == BAND_STARTS_HZ))
