"""A row of the monitor: a plot on the shared time axis, and a large current value beside it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QWidget

from ..dsp.stage import Floats
from ..stream.mapping import Assignment
from .items import Line, Rules
from .link import Link
from .plots import Plot
from .series import Envelope, Series
from .theme import Theme
from .widgets import scaled


@dataclass(frozen=True)
class View:
    """What is on screen. Plots count time back from `end_s`; values are read at `reading_s`."""

    end_s: float
    span_s: float
    reading_s: float
    is_live: bool

    @property
    def start_s(self) -> float:
        return self.end_s - self.span_s


def number(value: float, form: str = ".2f") -> str:
    return format(value, form) if math.isfinite(value) else "–"


class Readout(QWidget):
    """Painted by hand, since labels that change would lay the whole window out again."""

    def __init__(self, theme: Theme, colour: str) -> None:
        super().__init__()
        self._theme, self._colour = theme, colour
        self.shown = ("", "", "", "", False)
        self.setFixedWidth(readout_width(self))
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def set(
        self, title: str, value: str, unit: str = "", note: str = "", warn: bool = False
    ) -> None:
        if (title, value, unit, note, warn) != self.shown:
            self.shown = (title, value, unit, note, warn)
            self.setAccessibleName(f"{title} {value} {unit} {note}")
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        title, value, unit, note, warn = self.shown
        theme, line, left = self._theme, self.fontMetrics().height(), 12
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.surface))
            painter.fillRect(QRect(0, 0, 3, self.height()), QColor(self._colour))
            room, roomy = self.width() - left - 6, self.height() >= 4.1 * line
            size = min(max((self.height() / line - 1.3 - roomy) * 0.95, 1.3), 3.6)
            top = max(int(self.height() - line * (1 + size + roomy)) // 2, 0)

            def write(
                text: str,
                x: int,
                y: float,
                colour: str,
                factor: float,
                bold: bool = False,
                right: bool = False,
            ) -> int:
                painter.setFont(scaled(self.font(), factor, bold))
                painter.setPen(QColor(colour))
                text = painter.fontMetrics().elidedText(
                    text, Qt.TextElideMode.ElideRight, room + left - x
                )
                width = painter.fontMetrics().horizontalAdvance(text)
                painter.drawText(room + left - width if right else x, int(y), text)
                return x + width

            after = write(title, left, top + 0.9 * line, theme.quiet, 0.95, bold=True)
            base = top + line + 0.85 * size * line
            write(
                unit,
                write(value, left, base, self._colour, size, bold=True) + 5,
                base,
                theme.quiet,
                0.95,
            )
            note, colour = "⚠ " * warn + note, theme.warning if warn else theme.quiet
            if roomy:
                write(note, left, top + line * (1.85 + size), colour, 0.9, warn)
            else:
                write(note, after + 8, top + 0.9 * line, colour, 0.85, warn, right=True)


def readout_width(widget: QWidget) -> int:
    return round(14.5 * widget.fontMetrics().height())


class Panel(QWidget):
    """A subclass says which streams it needs, draws them, and reads its value."""

    title = ""
    colour = "text"
    unit = ""
    stretch = 2
    shown_at_first = True
    #: Results change ten times a second at most, so they are not drawn in every frame.
    is_raw = False

    def __init__(self, link: Link, theme: Theme, person: str) -> None:
        super().__init__()
        self.link, self.theme, self.person, self.ink = (
            link,
            theme,
            person,
            getattr(theme, self.colour),
        )
        self.plot, self.readout = Plot(theme, self.unit), Readout(theme, self.ink)
        self.rules, self.crosshair = (
            self.plot.add(Rules(theme.quiet)),
            self.plot.add(Rules(theme.text)),
        )
        self.rules.setZValue(5)
        self.crosshair.setZValue(6)
        self._envelopes: dict[Line, Envelope] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.plot)
        layout.addWidget(self.readout)
        self.setMinimumHeight(round(2.5 * self.fontMetrics().height()))
        self.build()

    def build(self) -> None:
        """Add the plot's items."""

    def keys(self) -> list[str]:
        """The streams that it draws. With none, this run has nothing for it."""
        raise NotImplementedError

    def draw(self, view: View) -> None:
        raise NotImplementedError

    def read(self, view: View) -> None:
        raise NotImplementedError

    def channel(self, role: str) -> Assignment | None:
        return next(
            (
                Assignment(**a)
                for a in self.link.status["assignments"]
                if (a["person"], a["role"]) == (self.person, role)
            ),
            None,
        )

    def result_keys(self, *kinds: str) -> list[str]:
        return [key for kind in kinds if (key := self.link.key_of(kind, self.person))]

    def value(self, kind: str, column: str, view: View, person: str | None = None) -> float:
        series = self.link.result(kind, self.person if person is None else person)
        # A current value is as old as the method's delay; under the crosshair it must be on the
        # spot.
        within_s = (
            self.link.status["delay_s"] + 4 + self.link.status["clock"]["speed"]
            if view.is_live
            else 1.0
        )
        return series.at(view.reading_s, column, within_s) if series else math.nan

    def trace(
        self,
        line: Line,
        series: Series,
        column: int | str,
        view: View,
        convert: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        """Draw a column, and return the values drawn."""
        values = series.values[:, series.columns[column] if isinstance(column, str) else column]
        gap_s = (
            max(0.05 if series.spec.even_times else 0.6, 3 / series.spec.rate_hz)
            if series.spec.rate_hz
            else 5.0
        )
        envelope = self._envelopes.setdefault(line, Envelope())
        x, y = envelope.points(
            series.times_s, values, view.start_s, view.end_s, self.plot.pixels, gap_s
        )
        line.set_points(x - view.end_s, y := convert(y))
        return y
