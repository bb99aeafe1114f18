"""Small SVG charts for self-contained pages. Matplotlib would cost more than the analysis."""

import base64
import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from ..dsp.stage import Floats
from .measures import known, runs

#: Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_VIRIDIS = np.array(
    [
        (68, 1, 84),
        (70, 50, 127),
        (54, 92, 141),
        (39, 127, 142),
        (31, 161, 135),
        (74, 194, 109),
        (159, 218, 58),
        (253, 231, 37),
    ]
)
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 12, 24, 34


def span_of(*series: ArrayLike, robust: bool = False) -> tuple[float, float]:
    """Limits with a little room around the values."""
    values = known(np.concatenate([np.ravel(np.asarray(each, float)) for each in series]))
    if not len(values):
        return 0.0, 1.0
    low, high = np.percentile(values, [0.2, 99.8]) if robust else (values.min(), values.max())
    room = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
    return float(low - room), float(high + room)


def _ticks(low: float, high: float, most: int) -> Floats:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * power for m in (1, 2, 5, 10) if (high - low) / (m * power) <= most)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _png(shares: Floats) -> str:
    """Rows from the top, with values from 0 to 1 in viridis and NaN in grey."""
    palette = np.column_stack(
        [np.interp(np.arange(255), np.linspace(0, 254, len(_VIRIDIS)), c) for c in _VIRIDIS.T]
    )
    pixels = np.nan_to_num(254 * np.clip(shares, 0, 1), nan=255).astype(np.uint8)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": palette.astype(np.uint8).tobytes() + b"\xe6\xe6\xe6",
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    body = (
        struct.pack(">I", len(d)) + tag + d + struct.pack(">I", zlib.crc32(tag + d))
        for tag, d in chunks.items()
    )
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(body)).decode()


class Chart:
    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        x: tuple[float, float],
        y: tuple[float, float],
        width: int = 940,
        height: int = 170,
        whole_x: bool = False,
        legend_inside: bool = False,
    ) -> None:
        self._whole_x, self._legend_inside = whole_x, legend_inside
        self._labels, self._width, self._height = (title, x_label, y_label), width, height
        self._x, self._y = (
            limits if limits[1] > limits[0] else (limits[0], limits[0] + 1) for limits in (x, y)
        )
        self._marks: list[str] = []
        self._legend: list[tuple[str, str]] = []

    def _across(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, float), self._x, (_LEFT, self._width - _RIGHT)))

    def _down(self, y: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(y, float), self._y, (self._height - _BOTTOM, _TOP)))

    def _points(self, x: Floats, y: Floats) -> str:
        return (
            "%.1f,%.1f "
            * len(x)
            % tuple(np.column_stack([self._across(x), self._down(y)]).ravel().tolist())
        )

    def _thinned(self, x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """At most about one point to a pixel, keeping the extremes."""
        starts = np.arange(0, len(x), max(len(x) // self._width, 1))
        return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = COLOURS[0],
        name: str = "",
        dashed: bool = False,
    ) -> "Chart":
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        if len(xs) >= 2 * self._width:
            xs, low, high = self._thinned(xs, ys, ys)
            xs, ys = np.repeat(xs, 2), np.column_stack([low, high]).ravel()
        path = "".join(f"M{self._points(xs[a:b], ys[a:b])}" for a, b in runs(np.isfinite(ys)))
        dashes = ' stroke-dasharray="5 4"' * dashed
        self._marks.append(
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.2" '
            f'stroke-linejoin="round"{dashes}/>'
        )
        self._legend += [(name, colour)] * bool(name)
        return self

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str = COLOURS[0]
    ) -> "Chart":
        if np.size(x):
            xs, lows, highs = self._thinned(*(np.asarray(each, float) for each in (x, low, high)))
            parts = [slice(*run) for run in runs(np.isfinite(lows + highs))]
            path = "".join(
                f"M{self._points(xs[p], lows[p])}{self._points(xs[p][::-1], highs[p][::-1])}Z"
                for p in parts
            )
            self._marks.append(f'<path d="{path}" fill="{colour}" opacity="0.2"/>')
        return self

    def dots(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = COLOURS[0],
        name: str = "",
        size: float = 3.5,
    ) -> "Chart":
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        shown = np.flatnonzero(np.isfinite(xs + ys))
        shown = shown[:: len(shown) // 3000 + 1]
        path = "".join(f"M{point}h0" for point in self._points(xs[shown], ys[shown]).split())
        self._marks.append(
            f'<path d="{path}" stroke="{colour}" stroke-width="{size}" stroke-linecap="round" '
            'opacity="0.75"/>'
        )
        self._legend += [(name, colour)] * bool(name)
        return self

    def shade(self, spans: Sequence[tuple[float, float]], colour: str = COLOURS[1]) -> "Chart":
        for left, right in self._across(np.reshape(spans, (-1, 2))):
            self._marks.append(
                f'<rect x="{left:.1f}" y="{_TOP}" width="{max(right - left, 1):.1f}" '
                f'height="{self._height - _TOP - _BOTTOM}" fill="{colour}" opacity="0.16"/>'
            )
        return self

    def rules(self, marks: Sequence[tuple[float, str]]) -> "Chart":
        """Vertical lines, each with as much of its text as fits before the next."""
        places = [*self._across([x for x, _ in marks]), self._width - _RIGHT]
        for at, following, (_, text) in zip(places, places[1:], marks, strict=False):
            fitting = text[: int((following - at) / 6.5)] if following - at > 25 else ""
            self._marks.append(
                f'<path d="M{at:.1f},{_TOP}V{self._height - _BOTTOM}" stroke="#777" '
                f'stroke-width="0.7"/> <text x="{at + 3:.1f}" y="{_TOP + 11}" '
                f'fill="#555">{escape(fitting)}</text>'
            )
        return self

    def image(self, x: Floats, y: Floats, shares: Floats) -> "Chart":
        """`shares` by x and y, from 0 to 1."""
        if len(x) > 1 and len(y) > 1:
            step = len(x) // (2 * self._width) + 1
            (left, right), (bottom, top) = self._across(x[[0, -1]]), self._down(y[[0, -1]])
            self._marks.append(
                f'<image x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" '
                f'height="{bottom - top:.1f}" preserveAspectRatio="none" '
                f'href="data:image/png;base64,{_png(shares[::step].T[::-1])}"/>'
            )
        return self

    def __html__(self) -> Markup:
        title, x_label, y_label = map(escape, self._labels)
        right, bottom = self._width - _RIGHT, self._height - _BOTTOM
        parts = [
            f'<svg viewBox="0 0 {self._width} {self._height}" width="{self._width}" role="img" '
            f'aria-label="{title}" font-size="11">'
        ]
        for value in _ticks(*self._y, max((bottom - _TOP) // 22, 2)):
            at = float(self._down(value))
            parts.append(
                f'<path d="M{_LEFT},{at:.1f}H{right}" stroke="#e6e6e6"/> <text x="{_LEFT - 5}" '
                f'y="{at + 4:.1f}" text-anchor="end">{value + 0:.6g}</text>'
            )
        for value in _ticks(*self._x, (right - _LEFT) // 55):
            if self._whole_x and value % 1:
                continue
            at = float(self._across(value))
            parts.append(
                f'<path d="M{at:.1f},{bottom}v4" stroke="#777"/> <text x="{at:.1f}" '
                f'y="{bottom + 15}" text-anchor="middle">{value + 0:.6g}</text>'
            )
        legend = "".join(
            f'<tspan dx="10" fill="{colour}">■ {escape(name)}</tspan>'
            for name, colour in self._legend
        )
        if self._legend_inside:
            legend = f'</text><text x="{_LEFT}" y="{_TOP + 12}">{legend}'
        return Markup(
            "".join(parts + self._marks)
            + (
                f'<path d="M{_LEFT},{_TOP}V{bottom}H{right}" fill="none" stroke="#777"/> <text '
                f'x="{_LEFT}" y="15"><tspan font-weight="600" '
                f'font-size="12.5">{title}</tspan>{legend}</text><text x="{(_LEFT + right) / 2}" '
                f'y="{self._height - 3}" text-anchor="middle" fill="#555">{x_label}</text><text '
                f'transform="translate(12,{(_TOP + bottom) / 2}) rotate(-90)" '
                f'text-anchor="middle" fill="#555">{y_label}</text></svg>'
            )
        )
