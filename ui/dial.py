"""The rating dial: its value, its LSL stream, and the widget that shows and turns it."""

import math
import threading
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QWidget

from ..engine.live_analysis import RATING_HZ, rating_spec
from ..stream import lsl
from .link import Link
from .theme import Theme

_START_DEGREES, _SWEEP_DEGREES = 215, 250
_STEPS = 50
# After a longer stall the window cannot vouch for where the dial was.
_LONGEST_STALL_S = 1.0
_ATTACH_EVERY_S = 3.0


class Rating:
    """A value on a scale, in steps of `step` unless that is 0."""

    def __init__(
        self,
        low: float = 0.0,
        high: float = 10.0,
        low_label: str = "",
        high_label: str = "",
        step: float = 0.0,
    ) -> None:
        self.low, self.high, self.labels = low, high, (low_label, high_label)
        self.step, self.can_move = step, True
        self.reset()

    def set(self, value: float) -> None:
        if self.can_move:
            self._position = self.value = min(max(value, self.low), self.high)
            if self.step:
                self.value = min(
                    self.low + self.step * round((self.value - self.low) / self.step), self.high
                )

    def turn(self, share: float) -> None:
        """Smoothly, as a joystick does: small turns add up to a step."""
        self.set((self._position if self.step else self.value) + share * (self.high - self.low))

    def click(self, count: float) -> None:
        self.set(self.value + count * (self.step or (self.high - self.low) / _STEPS))

    def reset(self) -> None:
        self._position = self.value = min(max(0.0, self.low), self.high)


class DialSender:
    """Sends this window's dial to LSL, unless a channel or another window is the dial."""

    def __init__(self, link: Link) -> None:
        self._link, self.rating = link, Rating()
        self._outlet: lsl.Outlet | None = None
        self._next_sample = -(1 << 60)
        self._attached_s = -math.inf

    def step(self) -> None:
        link, rating = self._link, self.rating
        dial, now_s = link.status["dial"], link.now_s
        rating.low, rating.high, rating.labels = (
            dial["low"],
            dial["high"],
            (dial["low_label"], dial["high_label"]),
        )
        ours = self._outlet is not None and any(
            s["uid"] == self._outlet.uid for s in link.status["streams"]
        )
        if link.control and not ours and lsl.clock_s() - self._attached_s > _ATTACH_EVERY_S:
            self._attach(dial)
        rating.can_move = ours
        if not ours:
            series = link.result("rating", "a")
            rating.value = (
                series.at(now_s, 0, 2.0 * max(link.status["clock"]["speed"], 1))
                if series
                else math.nan
            )
            return
        assert self._outlet
        if math.isnan(rating.value):
            rating.reset()
        rating.set(rating.value)
        if link.status["state"] == "running":
            stop = math.floor(now_s * RATING_HZ) + 1
            stalled = (
                stop - self._next_sample
                > _LONGEST_STALL_S * RATING_HZ * link.status["clock"]["speed"]
            )
            times_s = np.arange(stop - 1 if stalled else self._next_sample, stop) / RATING_HZ
            self._outlet.push(times_s, np.full(len(times_s), rating.value))
            self._next_sample = stop if stalled or len(times_s) else self._next_sample

    def _attach(self, dial: dict[str, str]) -> None:
        first, self._attached_s = self._attached_s == -math.inf, lsl.clock_s()
        offer = dial["in_window"] and not dial["in_use"]
        if offer and self._outlet is None:
            self._outlet = lsl.Outlet(replace(rating_spec("a"), source_id=dial["source_id"]))
        if offer or first:
            arguments = {"dial_uid": self._outlet.uid if offer and self._outlet else ""}
            threading.Thread(
                target=self._link.tell, args=("attach",), kwargs=arguments, daemon=True
            ).start()

    def close(self) -> None:
        self._outlet = None


def turn_by_key(rating: Rating, event: QKeyEvent) -> bool:
    key = Qt.Key
    steps: dict[int, int] = {
        key.Key_Up: 1,
        key.Key_Right: 1,
        key.Key_Down: -1,
        key.Key_Left: -1,
        key.Key_PageUp: 5,
        key.Key_PageDown: -5,
    }
    steps |= {key.Key_Home: -1_000_000, key.Key_End: 1_000_000}
    if event.key() in steps:
        rating.click(steps[event.key()])
    return event.key() in steps


class Dial(QWidget):
    def __init__(self, rating: Rating, theme: Theme) -> None:
        super().__init__()
        self.rating, self._theme = rating, theme
        self._drawn: tuple[object, ...] = ()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Rating dial")

    def refresh(self) -> None:
        state = (f"{self.rating.value:.3f}", self.rating.low, self.rating.high, self.rating.labels)
        if state != self._drawn:
            self._drawn = state
            self.update()

    def _circle(self) -> tuple[QPointF, float]:
        radius = min(self.width() * 0.4, self.height() * 0.47)
        return QPointF(self.width() / 2, self.height() / 2 + 0.08 * radius), radius

    def point_of(self, share: float, reach: float = 1.0) -> QPointF:
        (centre, radius), angle = (
            self._circle(),
            math.radians(_START_DEGREES - _SWEEP_DEGREES * share),
        )
        return centre + QPointF(math.cos(angle), -math.sin(angle)) * (radius * reach)

    def paintEvent(self, event: QPaintEvent) -> None:
        (centre, radius), rating, theme = self._circle(), self.rating, self._theme
        share = (rating.value - rating.low) / (rating.high - rating.low)
        ring = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)

            def write(text: str, at: QPointF, size: float, colour: str, width: float = 1.3) -> None:
                font = self.font()
                font.setPixelSize(max(round(size * radius), 10))
                font.setBold(size > 0.3)
                painter.setFont(font)
                painter.setPen(QColor(colour))
                box = QRectF(
                    at.x() - width * radius / 2, at.y() - radius, width * radius, 2 * radius
                )
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, text)

            for colour, part in (
                (theme.line, 1.0),
                (theme.breath, min(max(share, 0), 1) if math.isfinite(share) else 0),
            ):
                painter.setPen(
                    QPen(
                        QColor(colour),
                        radius * 0.12,
                        Qt.PenStyle.SolidLine,
                        Qt.PenCapStyle.RoundCap,
                    )
                )
                painter.drawArc(ring, 16 * _START_DEGREES, round(-16 * _SWEEP_DEGREES * part))
            whole = rating.high - rating.low
            marks = int(whole) if whole == int(whole) and whole <= 10 else 4
            for mark in range(marks + 1):
                write(
                    f"{rating.low + whole * mark / marks:g}",
                    self.point_of(mark / marks, 0.76),
                    0.13,
                    theme.quiet,
                )
            for end, text in enumerate(rating.labels):
                write(
                    text,
                    self.point_of(end, 0.8) + QPointF(0, 0.38 * radius),
                    0.13,
                    theme.text,
                    1.15,
                )
            shown = format(rating.value, "g" if rating.step else ".1f")
            write(shown if math.isfinite(share) else "–", centre, 0.46, theme.text)
            if math.isfinite(share):
                painter.setPen(
                    QPen(QColor(theme.breath), radius * 0.035)
                    if self.hasFocus()
                    else Qt.PenStyle.NoPen
                )
                painter.setBrush(QColor(theme.text))
                painter.drawEllipse(
                    self.point_of(min(max(share, 0), 1)), radius * 0.11, radius * 0.11
                )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        away = event.position() - self._circle()[0]
        from_top = math.degrees(math.atan2(away.x(), -away.y()))
        self.rating.set(
            self.rating.low
            + (self.rating.high - self.rating.low) * (0.5 + from_top / _SWEEP_DEGREES)
        )

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        before = self.rating.value
        self.mousePressEvent(event)
        if abs(self.rating.value - before) > 0.9 * (self.rating.high - self.rating.low):
            self.rating.set(before)  # A drag across the opening must not flip it to the other end.

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.rating.click(event.angleDelta().y() / 120)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not turn_by_key(self.rating, event):
            super().keyPressEvent(event)
