"""A stream's recent samples, and their reduction to about one point per pixel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dsp.stage import Floats
from ..stream.model import StreamSpec

#: How far back a frozen window can scroll.
KEPT_S = 1800.0
_MOST_VALUES = 1 << 24


class Series:
    """Times rise, and are on the run's clock."""

    def __init__(self, spec: StreamSpec) -> None:
        self.spec, self._count = spec, 0
        self.columns = {label: column for column, label in enumerate(spec.labels)}
        self._times_s = np.empty(1024)
        self._values = np.empty((1024, len(spec.channels)), object if spec.is_text else np.float32)

    @property
    def times_s(self) -> Floats:
        return self._times_s[: self._count]

    @property
    def values(self) -> NDArray[Any]:
        return self._values[: self._count]

    def add(self, times_s: Floats, values: NDArray[Any]) -> None:
        last_s = self._times_s[self._count - 1] if self._count else -np.inf
        if (
            not self.spec.is_text
            and len(times_s)
            and (times_s[0] <= last_s or not self.spec.even_times)
        ):
            fresh = times_s > last_s
            times_s, values = np.maximum.accumulate(times_s[fresh]), values[fresh]
        if self._count + len(times_s) > len(self._times_s):
            self._make_room(len(times_s), float(times_s[-1]))
        rows = slice(self._count, self._count + len(times_s))
        self._times_s[rows], self._values[rows], self._count = times_s, values, rows.stop
        if self.spec.is_text:  # A note is stamped before the markers sent while it was typed.
            order = np.argsort(self.times_s, kind="stable")
            self.times_s[:], self.values[:] = self.times_s[order], self.values[order]

    def _make_room(self, more: int, now_s: float) -> None:
        first = max(
            int(np.searchsorted(self.times_s, now_s - KEPT_S)),
            self._count - _MOST_VALUES // self._values.shape[1],
        )
        times_s, values = self.times_s[first:], self.values[first:]
        size, self._count = int(1.3 * (len(times_s) + more)) + 1024, len(times_s)
        self._times_s, self._values = (
            np.empty(size),
            np.empty((size, values.shape[1]), values.dtype),
        )
        self._times_s[: self._count], self._values[: self._count] = times_s, values

    def between(self, start_s: float, end_s: float) -> tuple[Floats, NDArray[Any]]:
        rows = slice(*np.searchsorted(self.times_s, (start_s, end_s)))
        return self.times_s[rows], self.values[rows]

    def at(self, time_s: float, column: int | str, within_s: float) -> float:
        """The last value up to a time, unless it is older than `within_s`."""
        row = int(np.searchsorted(self.times_s, time_s, "right")) - 1
        index = self.columns.get(column) if isinstance(column, str) else column
        if row < 0 or index is None or time_s - self._times_s[row] > within_s:
            return math.nan
        return float(self._values[row, index])


class Envelope:
    """The lowest and highest value in each pixel. Pixels lie on fixed times, so that a moving trace
    does not shimmer and only new ones need working out, whatever the span and the rate.
    """

    def __init__(self) -> None:
        self._width_s, self._first = 0.0, 0
        self._known: Floats = np.empty((0, 2))

    def points(
        self,
        times_s: Floats,
        values: NDArray[Any],
        start_s: float,
        end_s: float,
        pixels: int,
        gap_s: float,
    ) -> tuple[Floats, Floats]:
        """A line through them, broken by NaN wherever samples lie over `gap_s` apart."""
        first, stop = np.searchsorted(times_s, (start_s, end_s)).tolist()
        width_s = float(f"{(end_s - start_s) / max(pixels, 1):.4g}")
        if stop - first <= 2 * pixels:
            rows = slice(max(first - 1, 0), stop + 1)
            x, y = times_s[rows], values[rows].astype(float)
        else:
            x, y = self._reduced(
                times_s, values, math.floor(start_s / width_s), math.ceil(end_s / width_s), width_s
            )
        gaps = (x[1:] - x[:-1] > max(gap_s, 2.5 * width_s)).nonzero()[0] + 1
        return (np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)) if len(gaps) else (x, y)

    def _reduced(
        self, times_s: Floats, values: NDArray[Any], first: int, stop: int, width_s: float
    ) -> tuple[Floats, Floats]:
        def extremes(begin: int, end: int) -> Floats:
            if begin == end:
                return self._known[:0]
            edges = times_s.searchsorted(np.arange(begin, end + 1) * width_s)
            filled, out = edges[1:] > edges[:-1], np.full((end - begin, 2), np.inf)
            if filled.any():
                part, starts = values[edges[0] : edges[-1]], edges[:-1][filled] - edges[0]
                out[filled, 0] = np.fmin.reduceat(part, starts)
                out[filled, 1] = np.fmax.reduceat(part, starts)
            return out

        begin, end = max(first, self._first), min(stop, self._first + len(self._known))
        if width_s != self._width_s or begin >= end:
            begin = end = first
        bins = np.concatenate(
            [
                extremes(first, begin),
                self._known[begin - self._first :][: end - begin],
                extremes(end, stop),
            ]
        )
        # The newest pixel may get more samples.
        self._width_s, self._first, self._known = (
            width_s,
            first,
            bins[: max(int(times_s[-1] / width_s) - first, 0)],
        )
        filled = np.flatnonzero(bins[:, 0] != np.inf)
        return np.repeat((first + filled + 0.5) * width_s, 2), bins.take(filled, axis=0).ravel()
