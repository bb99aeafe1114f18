"""Panels for the raw signals, with their marks, and for the rates that come from them."""

import math

import numpy as np

from ..analysis.measures import runs
from ..dsp.quality import UNUSABLE, Quality
from ..dsp.stage import Floats
from ..stream.mapping import Assignment
from .items import Band, Dots, Line
from .panel import Panel, View, number
from .series import Series

_MOST_MARKS = 170


class SignalPanel(Panel):
    role, events, least = "", "", 0.0
    is_raw = True

    def build(self) -> None:
        self._bad = self.plot.add(Band(self.theme.warning))
        self._line = self.plot.add(
            Line(self.ink, smooth=self.role != "ecg", bold=self.role in ("resp", "eda"))
        )
        self._marks = self.plot.add(Dots(self.theme.text, 4.5))
        self._other_marks = self.plot.add(Dots(self.theme.text, 7, hollow=True))

    def _source(self) -> tuple[Assignment, str] | None:
        channel = self.channel(self.role)
        return (channel, self.link.status["streams"][channel.stream]["key"]) if channel else None

    def keys(self) -> list[str]:
        return (
            [source[1], *self.result_keys("vitals", self.events)]
            if (source := self._source())
            else []
        )

    def draw(self, view: View) -> None:
        if not (source := self._source()) or not (series := self.link.series.get(source[1])):
            return
        channel = source[0]
        self.plot.set_unit(channel.unit or "a.u.")
        drawn = self.trace(self._line, series, channel.column, view, channel.convert)
        self.plot.fit(drawn, least=self.least if channel.unit else 0.0)
        if (events := self.link.result(self.events, self.person)) and len(series.times_s):
            stamps_s, rows = events.between(view.start_s - 10, view.end_s)
            for dots, times_s in zip(
                (self._marks, self._other_marks),
                self.mark_times_s(events, stamps_s, rows),
                strict=True,
            ):
                times_s = (
                    times_s[: len(times_s) * (len(stamps_s) <= _MOST_MARKS)] + channel.latency_s
                )
                at = np.searchsorted(
                    series.times_s, times_s - 0.5 / (series.spec.rate_hz or 1)
                ).clip(max=len(series.times_s) - 1)
                dots.set_points(
                    times_s - view.end_s,
                    channel.convert(series.values[at, channel.column]),
                )
        if (
            vitals := self.link.result("vitals", self.person)
        ) and f"{self.role}_quality" in vitals.columns:
            times_s, rows = vitals.between(view.start_s, view.end_s)
            bad = runs(
                (rows[:, vitals.columns[f"{self.role}_quality"]] >= UNUSABLE)
                & (times_s >= series.times_s[:1].min(initial=np.inf))
            )
            self._bad.set_spans(
                [(times_s[a] - view.end_s, times_s[b - 1] + 0.1 - view.end_s) for a, b in bad]
            )

    def mark_times_s(self, events: Series, stamps_s: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """For filled marks and hollow ones: by default, peaks and onsets."""
        return stamps_s + rows[:, events.columns["peak_s"]] - rows[
            :, events.columns["onset_s"]
        ], stamps_s

    def current(self, view: View) -> tuple[str, str]:
        raise NotImplementedError

    def read(self, view: View) -> None:
        if not (source := self._source()):
            return
        channel, series = source[0], self.link.series.get(source[1])
        if view.is_live:
            value, unit = self.current(view)
            code = next(
                (
                    q["code"]
                    for q in self.link.status["qualities"]
                    if (q["person"], q["role"]) == (self.person, self.role)
                ),
                0,
            )
        else:
            raw = series.at(view.reading_s, channel.column, 1.0) if series else math.nan
            value, unit = number(float(channel.convert(raw)), ".4g"), channel.unit
            code = int(np.nan_to_num(self.value("vitals", f"{self.role}_quality", view)))
        self.readout.set(
            self.title,
            value if code < UNUSABLE or not view.is_live else "–",
            unit,
            Quality(code).label if code else "✓ good",
            code > 0,
        )

    def _unit(self) -> str:
        return channel.unit if (channel := self.channel(self.role)) else ""


class EcgPanel(SignalPanel):
    title, role, events, colour, stretch = "ECG", "ecg", "beats", "heart", 3

    def mark_times_s(self, events: Series, stamps_s: Floats, rows: Floats) -> tuple[Floats, Floats]:
        normal = rows[:, events.columns["kind"]] == 0
        return stamps_s[normal], stamps_s[~normal]

    def current(self, view: View) -> tuple[str, str]:
        return number(self.value("beats", "ibi_ms", view), ".0f"), "ms beat"


class BeltPanel(SignalPanel):
    title, role, events, colour = "Respiration", "resp", "breaths", "breath"

    def current(self, view: View) -> tuple[str, str]:
        if self.value("vitals", "breath_held", view) == 1:
            return "held", ""
        breaths = self.link.result("breaths", self.person)
        return number(
            breaths.at(view.reading_s, "depth", 30) if breaths else math.nan, ".3g"
        ), f"{self._unit()} deep"


class SkinPanel(SignalPanel):
    title, role, events, colour, least = "EDA", "eda", "responses", "skin", 0.2

    def current(self, view: View) -> tuple[str, str]:
        return number(self.value("vitals", "eda_level", view)), self._unit()


class TemperaturePanel(SignalPanel):
    title, role, colour, least, is_raw = "Temperature", "temp", "warmth", 0.3, False

    def current(self, view: View) -> tuple[str, str]:
        slope = self.value("vitals", "temp_slope_per_min", view)
        return number(
            self.value("vitals", "temp", view)
        ), self._unit() + f" {slope:+.2f}/min" * math.isfinite(slope)


class VitalPanel(Panel):
    """Columns of the vitals: the first is the value, and a second is dashed."""

    columns: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    form, least = ".0f", 8.0

    def build(self) -> None:
        self._lines = [
            self.plot.add(Line(self.ink, bold=not n, dashed=bool(n)))
            for n in range(len(self.columns))
        ]

    def keys(self) -> list[str]:
        return self.result_keys("vitals") if any(map(self.channel, self.roles)) else []

    def draw(self, view: View) -> None:
        if vitals := self.link.result("vitals", self.person):
            pairs = [
                pair
                for pair in zip(self._lines, self.columns, strict=True)
                if pair[1] in vitals.columns
            ]
            self.plot.fit(
                np.empty(0),
                *(self.trace(line, vitals, column, view) for line, column in pairs),
                least=self.least,
            )

    def note(self, view: View) -> str:
        return ""

    def read(self, view: View) -> None:
        self.readout.set(
            self.title,
            number(self.value("vitals", self.columns[0], view), self.form),
            self.unit,
            self.note(view),
        )


class HeartRatePanel(VitalPanel):
    title, colour, unit, columns, roles = (
        "Heart rate",
        "heart",
        "bpm",
        ("heart_rate_bpm",),
        ("ecg", "ibi", "hr"),
    )


class BreathRatePanel(VitalPanel):
    title, colour, unit, columns, roles = (
        "Breathing",
        "breath",
        "/min",
        ("breath_rate_per_min",),
        ("resp", "ecg"),
    )
    form, least = ".1f", 4.0

    def note(self, view: View) -> str:
        return "" if self.channel("resp") else "derived from ECG"


class VariabilityPanel(VitalPanel):
    title, colour, unit, columns, roles = (
        "RMSSD",
        "heart",
        "ms",
        ("rmssd_ms", "rsa_ms"),
        ("ecg", "ibi"),
    )
    shown_at_first = False

    def note(self, view: View) -> str:
        return f"RSA {number(self.value('vitals', 'rsa_ms', view), '.0f')} ms, dashed"


class RatingPanel(Panel):
    title, colour, unit = "Rating", "rating", "rating"

    def build(self) -> None:
        self._line = self.plot.add(Line(self.ink, bold=True))

    def keys(self) -> list[str]:
        return self.result_keys("rating")

    def draw(self, view: View) -> None:
        low, high = (self.link.status["dial"][end] for end in ("low", "high"))
        self.plot.set_range(low - 0.12 * (high - low), high + 0.12 * (high - low))
        if series := self.link.result("rating", self.person):
            self.trace(self._line, series, 0, view)

    def read(self, view: View) -> None:
        self.readout.set(
            self.title,
            number(self.value("rating", "rating", view), ".1f"),
            f"of {self.link.status['dial']['high']:g}",
        )
