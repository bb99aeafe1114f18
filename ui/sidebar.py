"""Beside the panels: the dial, the protocol, what carries the score, and the group's matrix."""

import math
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from .dial import Dial, Rating
from .link import Link
from .panel import number
from .synchrony_panels import SIGNAL_NAMES
from .theme import Theme
from .widgets import button, card, clock_text, label, scaled

_MOST_BARS = 5
_MOST_MARKERS = 8


class Weights(QWidget):
    """Each indicator's share in the score, with its present value."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.rows: list[tuple[str, float, str]] = []

    def show_person(self, person: dict[str, Any]) -> None:
        def name(indicator: str) -> str:
            first, second, region = indicator.split("_")
            return f"{SIGNAL_NAMES[first]} × {SIGNAL_NAMES[second]}" + f", {region}" * (
                region != "breath"
            )

        heaviest = sorted(person["weights"].items(), key=lambda item: -item[1])[:_MOST_BARS]
        rows = [
            (name(key), weight, number(person["values"].get(key, math.nan)))
            for key, weight in heaviest
            if weight > 0
        ]
        if rows != self.rows:
            self.rows = rows
            self.setFixedHeight(round(1.5 * len(rows) * self.fontMetrics().height()))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(scaled(self.font(), 0.9))
            step = self.height() / max(len(self.rows), 1)
            for n, (name, weight, value) in enumerate(self.rows):
                text, bar = (
                    QRectF(0, n * step, self.width(), step - 6),
                    QRectF(0, (n + 1) * step - 6, self.width(), 3),
                )
                painter.setPen(QColor(self._theme.text))
                painter.drawText(text, Qt.AlignmentFlag.AlignVCenter, f"{weight:.0%}  {name}")
                painter.drawText(
                    text, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, value
                )
                painter.fillRect(bar, QColor(self._theme.line))
                painter.fillRect(
                    bar.adjusted(0, 0, (weight - 1) * bar.width(), 0), QColor(self._theme.score)
                )


class PairMatrix(QWidget):
    """Everyone against everyone, for one signal."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme, self._colours = theme, pg.colormap.get("viridis")
        self._people: list[str] = []
        self.values: dict[tuple[str, str], float] = {}
        self.setMinimumHeight(9 * self.fontMetrics().height())

    def show_pairs(self, link: Link, signal: str) -> None:
        if series := link.result("dyad"):
            self._people, now_s = list(link.status["people"]), link.now_s
            within_s = 10 + link.status["clock"]["speed"]
            self.values = {
                (a, b): series.at(now_s, f"{a}-{b}/{signal}/coherence", within_s)
                for a in self._people
                for b in self._people
                if a < b
            }
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        count, centre = len(self._people), Qt.AlignmentFlag.AlignCenter
        width, height = self.width() / (count + 1), self.height() / (count + 1)
        with QPainter(self) as painter:
            painter.setFont(scaled(self.font(), 0.85 if count < 9 else 0.6))
            for y, first in enumerate(self._people, 1):
                painter.setPen(QColor(self._theme.quiet))
                painter.drawText(QRectF(0, y * height, width, height), centre, first[:3])
                painter.drawText(QRectF(y * width, 0, width, height), centre, first[:3])
                for x, second in enumerate(self._people, 1):
                    value = self.values.get((min(first, second), max(first, second)), math.nan)
                    cell = QRectF(x * width, y * height, width - 1, height - 1)
                    painter.fillRect(
                        cell,
                        self._colours.mapToQColor(value)
                        if math.isfinite(value)
                        else QColor(self._theme.line),
                    )
                    if count < 6 and math.isfinite(value):
                        painter.setPen(QColor("black" if value > 0.6 else "white"))
                        painter.drawText(cell, centre, f"{value:.2f}")


class Sidebar(QWidget):
    def __init__(
        self, link: Link, theme: Theme, rating: Rating, command: Callable[..., object]
    ) -> None:
        super().__init__()
        self._link, line = link, self.fontMetrics().height()
        self.setFixedWidth(round(15.5 * line))
        self.dial, self._dial_note = Dial(rating, theme), label(style="quiet", size=0.85, wrap=True)
        self.dial.setFixedHeight(10 * line)
        self.phase, self._phase_note = (
            label(size=1.15, bold=True, wrap=True),
            label(style="quiet", size=0.9, wrap=True),
        )
        self.pause_button = button(
            "Pause", lambda: command("pause", paused=not link.status["protocol"].get("paused"))
        )
        self.skip_button, self.stop_button = (
            button("Next", lambda: command("skip")),
            button("Stop", lambda: command("stop_protocol")),
        )
        self._buttons = QWidget(enabled=bool(link.control))
        row = QHBoxLayout(self._buttons)
        row.setContentsMargins(0, 0, 0, 0)
        for each in (self.pause_button, self.skip_button, self.stop_button):
            row.addWidget(each)
        self.weights, self._model_note = Weights(theme), label(style="quiet", size=0.85, wrap=True)
        self._variability, self.matrix = label(size=1.1, bold=True), PairMatrix(theme)
        self.warnings = label(style="warning", size=0.9, wrap=True)
        self.states, self.markers = label(), label(style="quiet", size=0.9)
        self.markers.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._cards = {
            "dial": card("Rating dial", self.dial, self._dial_note),
            "protocol": card("Protocol", self.phase, self._phase_note, self._buttons),
            "warnings": card("Check", self.warnings),
            "variability": card("Heart rate variability", self._variability),
            "weights": card("What carries the score", self.weights, self._model_note),
            "matrix": card("All pairs", self.matrix),
            "states": card("Classified state", self.states),
            "markers": card("Latest markers", self.markers),
        }
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(5)
        for frame in self._cards.values():
            layout.addWidget(frame)
        layout.addStretch(1)

    def show_status(self, person_name: str, pair_signal: str) -> None:
        status = self._link.status
        person, stage = (
            status["people"].get(person_name, {"weights": {}, "values": {}}),
            status["protocol"],
        )
        movable = "Drag it, scroll, or use the arrow keys."
        self._dial_note.setText(
            movable
            if self.dial.rating.can_move
            else "Turned elsewhere."
            if status["dial"]["in_window"]
            else "From an analog channel."
        )
        self.weights.show_person(person)
        self._model_note.setText(
            status["calibration"].partition(" Load it")[0]
            or ("Calibrated." if person.get("calibrated") else "Default weights; not calibrated.")
        )
        self._variability.setText(
            "   ".join(
                f"{name} {number(person['values'].get(f'{name.lower()}_ms', math.nan), '.0f')}"
                for name in ("RMSSD", "RSA")
            )
            + " ms"
        )
        self.warnings.setText(
            "\n".join(f"⚠ {text}" for text in list(status["warnings"].values())[:2])
        )
        has_beats = bool(self._link.key_of("beats", person_name))
        shown = {
            "protocol": stage,
            "warnings": status["warnings"],
            "variability": has_beats,
            "weights": person["weights"],
            "matrix": len(status["people"]) > 2,
        }
        self.states.setText(
            "\n".join(f"{share:.0%}  {state}" for state, share in person.get("states", {}).items())
        )
        self._show_markers()
        shown |= {"states": person.get("states"), "markers": True}
        if shown["matrix"]:
            self.matrix.show_pairs(self._link, pair_signal)
        if stage:
            self._show_stage(stage)
        # What does not fit gives way, the least urgent first.
        room = self.height() - self._cards["dial"].minimumSizeHint().height()
        for name in (
            "protocol",
            "warnings",
            "states",
            "matrix",
            "weights",
            "variability",
            "markers",
        ):
            room -= (
                (
                    self._cards[name].heightForWidth(self.width())
                    if self._cards[name].hasHeightForWidth()
                    else self._cards[name].sizeHint().height()
                )
                + 5
                if shown[name]
                else 0
            )
            self._cards[name].setVisible(
                bool(shown[name]) and (room >= 0 or name in ("protocol", "warnings"))
            )

    def _show_markers(self) -> None:
        series, status = self._link.result("markers"), self._link.status
        recording = status["recording"]
        origin_s = recording["began_s"] if recording else status["clock"]["origin_s"]
        latest = (
            zip(series.times_s[-_MOST_MARKERS:], series.values[-_MOST_MARKERS:, 0], strict=True)
            if series
            else ()
        )
        lines = [
            f"{clock_text(time_s - origin_s)}  {' '.join(text.split())[:60]}"
            for time_s, text in latest
            if time_s > origin_s - 0.5
        ]
        self.markers.setText("\n".join(reversed(lines)) or "M, 1 to 9, or N for a note.")

    def _show_stage(self, stage: dict[str, Any]) -> None:
        self._buttons.setVisible("phase" in stage)
        if "phase" not in stage:
            ranking = [
                f"{each['rate_per_min']:g} a minute: {each['swing_bpm']:.1f} bpm"
                for each in stage["assessments"]
            ]
            self.phase.setText(f"{stage['title']}: {'ended' if stage['finished'] else 'starting'}")
            self._phase_note.setText("\n".join(ranking))
            return
        left = (
            f"{clock_text(stage['left_s'] + 0.99)} left"
            if math.isfinite(stage["left_s"])
            else "until you press Next"
        )
        notes = [f"{stage['number']} of {stage['count']} · {'paused' if stage['paused'] else left}"]
        shares = {"Following the pacer": stage["adherence"], "On target": stage["score"]}
        notes += [
            f"{title}: {share:.0%}" for title, share in shares.items() if math.isfinite(share)
        ]
        self.phase.setText(
            stage["show"]["question"]["text"] if "question" in stage["show"] else stage["phase"]
        )
        self._phase_note.setText("\n".join(notes))
        self.pause_button.setText("Resume" if stage["paused"] else "Pause")
