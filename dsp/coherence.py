"""Magnitude-squared time-frequency coherence, averaged over tracked regions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .grid import GRID_HZ
from .spectra import Resolution, gaussian
from .stage import Floats, Stage, kernel, vector_kernel

# Until this share of the smoothing has been filled, coherence is too near its starting value of 1.
_FILLED = 0.6
_HARMONIC_HALF_HZ = 0.08


class Reading(NamedTuple):
    """The coherence of two signals, averaged over the region of `owner`, who is one of them.

    With `harmonics`, narrow bands at that many multiples of the region's peak stand in for it.
    Nothing above `top_hz` is computed.
    """

    first: int
    second: int
    owner: int
    top_hz: float
    harmonics: int = 0


class Coherences(NamedTuple):
    """By frame: `means` by lag and reading; `leads_s` by reading; `maps` by pair and frequency.

    A positive lead means that the first signal is ahead of the second.
    """

    means: Floats
    leads_s: Floats
    maps: Floats


@vector_kernel
def _accumulate(
    x: Floats, y: Floats, bins: int, keep: float, add: float, sums: Floats, pad: int
) -> None:
    """Rows of `sums`: both auto-spectra and the cross-spectrum's two parts, padded with zeros."""
    split = np.uint64(x.size // 2)
    for k in range(np.uint64(bins)):
        xr, xi, yr, yi, at = x[k], x[split + k], y[k], y[split + k], k + np.uint64(pad)
        sums[0, at] = keep * sums[0, at] + add * (xr * xr + xi * xi)
        sums[1, at] = keep * sums[1, at] + add * (yr * yr + yi * yi)
        sums[2, at] = keep * sums[2, at] + add * (xr * yr + xi * yi)
        sums[3, at] = keep * sums[3, at] + add * (xi * yr - xr * yi)


@kernel
def _coherency(sums: Floats, k: int, taps: Floats) -> tuple[float, float]:
    xx = yy = real = imaginary = 0.0
    for j in range(np.uint64(taps.size)):
        at = np.uint64(k) + j
        xx += taps[j] * sums[0, at]
        yy += taps[j] * sums[1, at]
        real += taps[j] * sums[2, at]
        imaginary += taps[j] * sums[3, at]
    scale = 1 / (math.sqrt(xx) * math.sqrt(yy))
    return real * scale, imaginary * scale


@kernel
def _region_mean(
    sums: Floats, taps: Floats, region: Floats, harmonics: int, bins: int, bin_hz: float
) -> tuple[float, float]:
    """Mean coherence, and mean phase. A bin counts by how much of it lies in the region."""
    total = weights = real = imaginary = 0.0
    if np.isnan(region[0]):
        return np.nan, np.nan
    for multiple in range(1, max(harmonics, 1) + 1):
        low = (multiple * region[0] - _HARMONIC_HALF_HZ if harmonics else region[1]) / bin_hz
        high = (multiple * region[0] + _HARMONIC_HALF_HZ if harmonics else region[2]) / bin_hz
        for k in range(max(int(low + 0.5), 0), min(int(high + 0.5) + 1, bins)):
            weight = min(high, k + 0.5) - max(low, k - 0.5) + 1e-9
            re, im = _coherency(sums, k, taps)
            total, weights = total + weight * (re * re + im * im), weights + weight
            real, imaginary = real + weight * re, imaginary + weight * im
    return total / weights, math.atan2(imaginary, real)


@kernel
def _smooth_pair(
    past: Floats,
    now: int,
    lag: int,
    pair: Any,
    time_taps: Floats,
    keep: float,
    sums: Floats,
    pad: int,
) -> bool:
    """Bring a pair's smoothed spectra up to frame `now`. False if they cannot be used."""
    size, (first, second, bins) = past.shape[0], pair
    # A fifth row holds how much of the smoothing has been filled.
    filled = sums[4, 0] * keep
    if keep == 0:
        sums[:] = 0.0
    present = False
    for back in range(time_taps.size):
        x, y = past[(now - back) % size, first], past[(now - back - lag) % size, second]
        valid = not np.isnan(x[0] + y[0])
        if valid:
            _accumulate(x, y, bins, keep if keep else 1.0, time_taps[back], sums, pad)
            filled += time_taps[back]
        present = valid if back == time_taps.size // 2 else present
    sums[4, 0] = filled
    return present and filled > _FILLED


@kernel
def _advance(
    spectra: Floats,
    regions: Floats,
    count: Any,
    past: Floats,
    past_regions: Floats,
    lags: Any,
    pairs: Any,
    readings: Any,
    time_taps: Floats,
    keep: float,
    taps: Floats,
    bin_hz: float,
    sums: Floats,
    usable: Any,
    map_every: int,
    out: Coherences,
) -> None:
    size, mapped = past.shape[0], 0
    for i in range(spectra.shape[0]):
        now = count[0]
        count[0] += 1
        for c in range(spectra.shape[1]):
            for k in range(spectra.shape[2]):
                past[now % size, c, k] = spectra[i, c, k]
            for k in range(3):
                past_regions[now % size, c, k] = regions[i, c, k]
        for n in range(lags.size):
            for p in range(pairs.shape[0]):
                pair = (pairs[p, 0], pairs[p, 1], pairs[p, 2])
                usable[p] = _smooth_pair(
                    past, now, lags[n], pair, time_taps, keep, sums[n, p], taps.size // 2
                )
            for r in range(readings.shape[0]):
                p, owner, harmonics = readings[r, 0], readings[r, 1], readings[r, 2]
                frame = now - time_taps.size // 2 - (lags[n] if owner == pairs[p, 1] else 0)
                region, mean, phase = past_regions[frame % size, owner], np.nan, np.nan
                if usable[p]:
                    mean, phase = _region_mean(
                        sums[n, p], taps, region, harmonics, pairs[p, 2], bin_hz
                    )
                out.means[i, n, r] = mean
                if n == 0:
                    out.leads_s[i, r] = phase / (np.pi * (region[1] + region[2]))
            if n == 0 and map_every and now % map_every == 0:
                for p in range(pairs.shape[0]):
                    for k in range(pairs[p, 2] if usable[p] else 0):
                        re, im = _coherency(sums[0, p], k, taps)
                        out.maps[mapped, p, k] = re * re + im * im
                mapped += 1


class Coherence(Stage):
    """Takes frames `step_ticks` apart. For each of `lags_s`, every pair's second signal is taken
    from that far in its own past, which is how chance is measured.

    Centred smoothing gives each result `delay_frames` late. Every `map_every`-th frame, counted
    from the first, also gives whole maps.
    """

    def __init__(
        self,
        signal_count: int,
        readings: Sequence[Reading],
        resolution: Resolution,
        *,
        lags_s: Sequence[float] = (0.0,),
        step_ticks: int = 1,
        map_every: int = 0,
    ) -> None:
        step_s, bins = step_ticks / GRID_HZ, len(resolution.frequencies_hz)
        widths: dict[tuple[int, int], int] = {}
        for reading in readings:
            width = min(int(reading.top_hz / resolution.bin_hz) + 1, bins)
            widths[reading[:2]] = max(width, widths.get(reading[:2], 0))
        #: The two signals and the number of frequencies of each map.
        self.pairs = tuple((*pair, width) for pair, width in widths.items())
        numbers = {pair: number for number, pair in enumerate(widths)}
        self._pairs = np.array(self.pairs, np.int64)
        self._readings = np.array(
            [(numbers[r[:2]], r.owner, r.harmonics) for r in readings], np.int64
        )
        self._lags = np.round(np.array(lags_s) / step_s).astype(np.int64)
        self._keep = 0.0 if resolution.centred else math.exp(-step_s / resolution.smoothing_s)
        self._time_taps = np.array([1 - self._keep])
        if resolution.centred:
            self._time_taps = gaussian(resolution.smoothing_s / step_s)
        self.delay_frames = len(self._time_taps) // 2
        self._taps = gaussian(resolution.smoothing_hz / resolution.bin_hz)
        self._bin_hz, self._map_every = resolution.bin_hz, map_every
        frames = int(self._lags.max()) + len(self._time_taps)
        self._past = np.full((frames, signal_count, 2 * bins), np.nan)
        self._past_regions = np.full((frames, signal_count, 3), np.nan)
        padded = max(widths.values()) + len(self._taps)
        self._sums = np.zeros((len(lags_s), len(widths), 5, padded))
        self._usable, self._count = np.zeros(len(widths), bool), np.zeros(1, np.int64)

    def process(self, spectra: Floats, regions: Floats) -> Coherences:
        first, frames, every = int(self._count[0]), len(spectra), self._map_every
        mapped = len(range(-first % every, frames, every)) if every else 0
        out = Coherences(
            np.empty((frames, len(self._lags), len(self._readings))),
            np.empty((frames, len(self._readings))),
            np.full((mapped, len(self.pairs), spectra.shape[2] // 2), np.nan),
        )
        _advance(
            spectra,
            regions,
            self._count,
            self._past,
            self._past_regions,
            self._lags,
            self._pairs,
            self._readings,
            self._time_taps,
            self._keep,
            self._taps,
            self._bin_hz,
            self._sums,
            self._usable,
            every,
            out,
        )
        return out
