"""Panels for the coherence map, synchrony, and coherence between people."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from ..dsp.stage import Floats
from .items import Band, Line
from .panel import Panel, View, number

SIGNAL_NAMES = {"ecg": "ECG", "hr": "heart rate", "resp": "breath", "eda": "EDA", "temp": "temp."}


def _thinned(times_s: Floats, rows: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """At most 300 rows, and the same ones from frame to frame."""
    kept = np.floor(times_s * rate_hz) % (len(rows) // 300 + 1) == 0
    return times_s[kept], rows[kept]


class MapPanel(Panel):
    """A time-frequency picture."""

    unit, stretch = "Hz", 3

    def build(self) -> None:
        self.plot.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self._image = self.plot.add(pg.ImageItem(axisOrder="col-major"))
        self._image.setLookupTable(pg.colormap.get("viridis").getLookupTable(nPts=256))

    def show_map(
        self, times_s: Floats, shares: Floats, hz: Floats, step_s: float, view: View
    ) -> None:
        """`shares` by time and frequency, from 0 to 1. Without a row the map stays empty."""
        self._image.setVisible(len(times_s) > 0)
        if len(times_s):
            step_s *= math.ceil(view.span_s / step_s / 600)
            slots = np.floor(times_s / step_s + 0.25).astype(int)
            picture = np.full((slots[-1] - slots[0] + 1, len(hz)), np.nan, np.float32)
            picture[slots - slots[0]] = shares
            start_s = times_s[-1] + step_s / 2 - len(picture) * step_s
            place = QRectF(start_s - view.end_s, -hz[1] / 2, len(picture) * step_s, len(hz) * hz[1])
            self._image.setImage(picture, autoLevels=False, levels=(0, 1), rect=place)
        self.plot.set_range(0, float(hz[-1]))


class CoherencePanel(MapPanel):
    title, colour, stretch = "Coherence²", "skin", 4
    choice = "hr_resp"

    def build(self) -> None:
        super().build()
        self._region = [
            self.plot.add(Line("#ffffff", dashed=bool(n), shadowed=True)) for n in range(3)
        ]
        self._pulse = self.plot.add(Line("#ffffff", shadowed=True))
        self._cells: dict[str, tuple[slice, Floats]] = {}

    def keys(self) -> list[str]:
        return self.result_keys("coherence", "synchrony")

    def choices(self) -> dict[str, str]:
        """The pairs of signals that have a map, and their names."""
        if not self._cells and (series := self.link.result("coherence", self.person)):
            for pair in dict.fromkeys(
                name.partition("@")[0] for name in series.columns if "@" in name
            ):
                own = {
                    column: float(name.partition("@")[2])
                    for name, column in series.columns.items()
                    if name.startswith(f"{pair}@")
                }
                self._cells[pair] = (slice(min(own), max(own) + 1), np.array(list(own.values())))
            self.choice = self.choice if self.choice in self._cells else next(iter(self._cells))
        return {
            pair: " × ".join(SIGNAL_NAMES[signal] for signal in pair.split("_"))
            for pair in self._cells
        }

    @property
    def _owner(self) -> str:
        return "resp" if "resp" in self.choice else self.choice.split("_")[1]

    def draw(self, view: View) -> None:
        if not self.choices() or not (series := self.link.result("coherence", self.person)):
            return
        times_s, rows = series.between(view.start_s - 1, view.end_s)
        cells, hz = self._cells[self.choice]
        self.show_map(times_s, rows[:, cells], hz, 1 / series.spec.rate_hz, view)
        times_s, rows = _thinned(times_s, rows, series.spec.rate_hz)
        for line, part in zip(self._region, ("peak", "low", "high"), strict=True):
            line.set_points(
                times_s - view.end_s, rows[:, series.columns[f"{self._owner}_{part}_hz"]]
            )
        pulse_hz = (
            rows[:, series.columns["ecg_peak_hz"]]
            if self.choice.startswith("ecg")
            else np.full(len(rows), np.nan)
        )
        self._pulse.set_points(times_s - view.end_s, pulse_hz)

    def read(self, view: View) -> None:
        value = self.value(
            "synchrony", f"{self.choice}_{'breath' if self._owner == 'resp' else 'slow'}", view
        )
        peak_hz = self.value("coherence", f"{self._owner}_peak_hz", view)
        self.readout.set(
            self.title,
            number(value),
            f"at {number(peak_hz)} Hz",
            self.choices().get(self.choice, ""),
        )


class SynchronyPanel(Panel):
    title, colour, unit, stretch = "Synchrony", "score", "0 to 1", 4

    def build(self) -> None:
        self._interval = self.plot.add(Band(self.ink))
        self._chance = self.plot.add(Line(self.theme.text, dashed=True))
        self._line = self.plot.add(Line(self.ink, bold=True))
        self.plot.set_range(-0.07, 1.07)

    def keys(self) -> list[str]:
        return self.result_keys("synchrony")

    def draw(self, view: View) -> None:
        if series := self.link.result("synchrony", self.person):
            self.trace(self._line, series, "synchrony", view)
            times_s, rows = _thinned(
                *series.between(view.start_s - 1, view.end_s), series.spec.rate_hz
            )
            x = times_s - view.end_s
            self._interval.set_edges(
                x, rows[:, series.columns["low"]], rows[:, series.columns["high"]]
            )
            self._chance.set_points(x, rows[:, series.columns["chance"]])

    def read(self, view: View) -> None:
        score, low, high, chance = (
            self.value("synchrony", name, view) for name in ("synchrony", "low", "high", "chance")
        )
        interval = f"{low:.2f}–{high:.2f}".replace("0.", ".") if math.isfinite(score) else ""
        title = (
            f"{self.title} · {self.link.status['delay_s']:.1f} s ago"
            if view.is_live
            else self.title
        )
        self.readout.set(title, number(score), interval, _verdict(score, chance))


def _verdict(score: float, chance: float) -> str:
    if not math.isfinite(score):
        return "waiting for good signal"
    if not math.isfinite(chance):
        return "learning the chance level"
    return f"{'▲ above' if score > chance else '▽ within'} chance, {chance:.2f} (dashed)"


class PairPanel(Panel):
    title, colour, unit, stretch = "Pair", "breath", "0 to 1", 4
    choice = ""

    def build(self) -> None:
        self._chance = self.plot.add(Line(self.theme.text, dashed=True))
        self._line = self.plot.add(Line(self.ink, bold=True))
        self.plot.set_range(-0.07, 1.07)

    def keys(self) -> list[str]:
        return [key] if (key := self.link.key_of("dyad")) else []

    def choices(self) -> dict[str, str]:
        """This person's pairs by signal, after the group's means."""
        series = self.link.result("dyad")
        names = [
            name.removesuffix("/coherence")
            for name in (series.columns if series else ())
            if name.endswith("/coherence")
        ]
        names = sorted(
            (n for n in names if {"mean", self.person} & set(n.split("/")[0].split("-"))),
            key=lambda n: not n.startswith("mean/"),
        )
        self.choice = self.choice if self.choice in names or not names else names[0]
        return {name: f"{name.split('/')[0]} {SIGNAL_NAMES[name.split('/')[1]]}" for name in names}

    def draw(self, view: View) -> None:
        if (series := self.link.result("dyad")) and f"{self.choice}/coherence" in series.columns:
            times_s, rows = series.between(view.start_s - 1, view.end_s)
            step = len(rows) // 600 + 1
            for line, column in ((self._line, "coherence"), (self._chance, "chance")):
                index = series.columns.get(f"{self.choice}/{column}")
                line.set_points(
                    times_s[::step] - view.end_s,
                    np.nan * times_s[::step] if index is None else rows[::step, index],
                )

    def read(self, view: View) -> None:
        title = self.choices().get(self.choice, "")
        score, chance, lead_s = (
            self.value("dyad", f"{self.choice}/{name}", view, "")
            for name in ("coherence", "chance", "lead_s")
        )
        leader = self.choice.split("/")[0].split("-")[-1 if lead_s < 0 else 0]
        lead = f"{leader} leads {abs(lead_s):.1f} s" if math.isfinite(lead_s) else ""
        self.readout.set(
            f"{self.title}: {title}",
            number(score),
            lead,
            "of all pairs" if title.startswith("mean") else _verdict(score, chance),
        )
