"""Short-time spectra of signals on the grid, and the frequency region that each one occupies."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .grid import GRID_HZ
from .stage import Floats, Stage, kernel, vector_kernel


@dataclass(frozen=True)
class Resolution:
    """How spectra are taken and smoothed.

    `smoothing_s` is the time constant of a one-sided exponential or, if `centred`, the standard
    deviation of a Gaussian. `whiten` differences the signals and levels each frame's spectrum, so
    that neither a sigh nor a strong neighbouring frequency outweighs the rest.
    """

    window_s: float
    smoothing_s: float
    smoothing_hz: float
    centred: bool = False
    whiten: bool = True
    fft_size: int = 128
    top_hz: float = 4.8

    @property
    def half_window_ticks(self) -> int:
        return round(self.window_s * GRID_HZ / 2)

    @property
    def bin_hz(self) -> float:
        return GRID_HZ / self.fft_size

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(int(self.top_hz / self.bin_hz) + 1) * self.bin_hz


def gaussian(deviation: float) -> Floats:
    """Taps that sum to one, cut at three standard deviations."""
    half = round(3 * deviation)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / deviation) ** 2)
    return np.asarray(taps / taps.sum())


@vector_kernel
def _transform(frame: Floats, basis: Floats, spectrum: Floats) -> None:
    for k in range(spectrum.size):
        spectrum[k] = 0.0
    for j in range(frame.size):
        for k in range(spectrum.size):
            spectrum[k] += frame[j] * basis[j, k]


@vector_kernel
def _level(spectrum: Floats, power: Floats, spread: Floats, scratch: Floats) -> None:
    """Divide by the root of the frame's own power, blurred over frequency."""
    _transform(power, spread, scratch)
    for k in range(power.size):
        gain = 1 / math.sqrt(scratch[k])
        spectrum[k] *= gain
        spectrum[power.size + k] *= gain


@kernel
def _slide(
    signals: Floats,
    ring: Floats,
    count: Any,
    basis: Floats,
    spread: Floats,
    scratch: Floats,
    spectra: Floats,
    powers: Floats,
) -> None:
    size, bins, whiten = basis.shape[0], powers.shape[2], spread.size > 0
    frame, kept = scratch[:size], size + 1
    for i in range(signals.shape[0]):
        slot = count[0] % kept
        count[0] += 1
        for c in range(signals.shape[1]):
            ring[c, slot] = ring[c, slot + kept] = signals[i, c]
            mean = swing = 0.0
            for j in range(size):
                frame[j] = ring[c, slot + 2 + j] - (ring[c, slot + 1 + j] if whiten else 0.0)
                mean += frame[j] / size
                swing += abs(ring[c, slot + 2 + j] - signals[i, c])
            # A gap has no spectrum, and nor has a constant, whatever rounding left in it.
            if not swing + 0 * mean > 1e-11 * size * abs(signals[i, c]) + 1e-100:
                spectra[i, c], powers[i, c] = np.nan, np.nan
                continue
            for j in range(0 if whiten else size):
                frame[j] -= mean
            _transform(frame, basis, spectra[i, c])
            for k in range(bins):
                powers[i, c, k] = spectra[i, c, k] ** 2 + spectra[i, c, bins + k] ** 2
            if whiten:
                _level(spectra[i, c], powers[i, c], spread, scratch[size : size + bins])


class Spectrogram(Stage):
    """A Hann-windowed spectrum of each signal at every tick, centred half a window back.

    With so few bins a direct transform is quicker than an FFT, and unlike a recursive one it cannot
    drift.
    """

    def __init__(self, signal_count: int, resolution: Resolution) -> None:
        size, frequencies_hz = 2 * resolution.half_window_ticks + 1, resolution.frequencies_hz
        angles = 2 * np.pi * np.outer(np.arange(size) / GRID_HZ, frequencies_hz)
        window = np.hanning(size + 2)[1:-1] if resolution.whiten else np.hanning(size)
        self._basis = window[:, None] * np.hstack([np.cos(angles), -np.sin(angles)])
        spread = np.exp(-0.5 * (np.subtract.outer(frequencies_hz, frequencies_hz) / 0.3) ** 2)
        spread[spread < 1e-4] = 0.0
        self._spread = spread / spread.sum(axis=0) if resolution.whiten else np.empty((0, 0))
        self._ring = np.full((signal_count, 2 * (size + 1)), np.nan)
        self._count = np.zeros(1, np.int64)
        self._scratch = np.zeros(size + len(frequencies_hz))

    def process(self, signals: Floats) -> tuple[Floats, Floats]:
        """Spectra (real parts, then imaginary parts) and powers, by tick and signal."""
        spectra = np.empty((*signals.shape, self._basis.shape[1]))
        powers = np.empty((*signals.shape, self._basis.shape[1] // 2))
        _slide(
            signals,
            self._ring,
            self._count,
            self._basis,
            self._spread,
            self._scratch,
            spectra,
            powers,
        )
        return spectra, powers


class Band(NamedTuple):
    """Where a signal's peak is sought, how far it may stray from there, and its edges' level."""

    low_hz: float
    high_hz: float
    stray_hz: float
    edge_share: float = 0.501  # 3 dB.


@kernel
def _strongest(power: Floats, low_hz: float, high_hz: float, bin_hz: float) -> int:
    first = min(max(math.ceil(low_hz / bin_hz - 0.5), 0), power.size - 1)
    best = first
    for k in range(first, min(int(high_hz / bin_hz + 0.5), power.size - 1) + 1):
        if power[k] > power[best]:
            best = k
    return best


@kernel
def _edge(power: Floats, peak: int, step: int, level: float, reach: int) -> float:
    k = peak
    while 0 <= k + step < power.size and abs(k - peak) < reach:
        if power[k + step] <= level:
            return float(k + step * (power[k] - level) / (power[k] - power[k + step]))
        k += step
    return float(k)


@kernel
def _track(
    powers: Floats, guides_hz: Floats, bands: Floats, mean: Floats, bin_hz: float, out: Floats
) -> None:
    for i in range(powers.shape[0]):
        for c in range(powers.shape[1]):
            power, low_hz, high_hz, stray_hz = powers[i, c], bands[c, 0], bands[c, 1], bands[c, 2]
            if np.isnan(power[0]):
                out[i, c] = np.nan
                continue
            total = 1e-300
            for k in range(power.size):
                total += power[k]
            for k in range(power.size):  # About ten seconds, in which every frame counts alike.
                mean[c, k] += 0.02 * (power[k] / total - mean[c, k])
            centre_hz = guides_hz[i, c]
            if np.isnan(centre_hz):
                centre_hz = bin_hz * _strongest(mean[c], low_hz, high_hz, bin_hz)
            lowest_hz, highest_hz = max(centre_hz - stray_hz, low_hz), centre_hz + stray_hz
            peak = _strongest(power, lowest_hz, min(highest_hz, high_hz), bin_hz)
            shift = 0.0
            if 0 < peak < power.size - 1 and power[peak - 1] < power[peak] > power[peak + 1]:
                before, after = power[peak - 1], power[peak + 1]
                shift = 0.5 * (before - after) / (before - 2 * power[peak] + after)
            level, reach = bands[c, 3] * power[peak], math.ceil(0.3 / bin_hz)
            out[i, c, 0] = bin_hz * (peak + shift)
            out[i, c, 1] = bin_hz * _edge(power, peak, -1, level, reach)
            out[i, c, 2] = bin_hz * _edge(power, peak, 1, level, reach)


class RegionTracker(Stage):
    """Follows each signal's spectral peak, and the run of frequencies around it."""

    def __init__(self, bands: list[Band], resolution: Resolution) -> None:
        self._bands, self._bin_hz = np.array(bands, float), resolution.bin_hz
        self._mean = np.zeros((len(bands), len(resolution.frequencies_hz)))

    def process(self, powers: Floats, guides_hz: Floats) -> Floats:
        """Peak, low edge and high edge in Hz. A guide, unless NaN, says where to look."""
        out = np.empty((*powers.shape[:2], 3))
        _track(powers, guides_hz, self._bands, self._mean, self._bin_hz, out)
        return out
