"""The participant's window. It shows what the protocol allows, and nothing of their signals."""

import math
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QGuiApplication,
    QImageReader,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QRadialGradient,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from ..dsp.pacer import Pattern
from .dial import Dial, Rating, turn_by_key
from .link import Link
from .theme import THEMES
from .widgets import button

CUES = ("Breathe in", "Hold", "Breathe out", "Rest")
_THEME = THEMES["dark"]
_GLOW_SETTLING = 0.06


def pacer_position(show: dict[str, Any], now_s: float) -> tuple[float, int] | None:
    """How full the lungs should be, and which part of the breath it is."""
    if "pacer" not in show:
        return None
    pattern, elapsed_s = (
        Pattern(*show["pacer"]["pattern"]),
        max(now_s - show["pacer"]["start_s"], 0.0),
    )
    return float(pattern.level(elapsed_s)), int(pattern.part(elapsed_s))


def _upright(path: str) -> QPixmap:
    reader = QImageReader(path)
    reader.setAutoTransform(True)  # Cameras store a picture sideways, and say so in it.
    return QPixmap.fromImage(reader.read())


class ParticipantWindow(QWidget):
    def __init__(self, link: Link, rating: Rating) -> None:
        super().__init__()
        self._link, self._rating = link, rating
        self.setWindowTitle("synchroscope: participant")
        self.resize(960, 600)
        self.show_now: dict[str, Any] = {}
        self.dial = Dial(rating, _THEME)
        self.confirm_button = button("Confirm (Enter)", self.confirm, primary=True)
        for child in (self.dial, self.confirm_button):
            child.setParent(self)
            child.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            child.hide()
        self._picture, self._stage = QPixmap(), ""
        #: The feedback as drawn: NaN while it is paused.
        self.level, self._score = math.nan, math.nan
        self.problem = ""
        self._seen: tuple[str, bool] | None = None
        self._pausing = False

    def open_for_participant(self, cover_own_screen: bool) -> None:
        screens = QGuiApplication.screens()
        if len(screens) > 1:
            self.setGeometry(screens[-1].geometry())
        if len(screens) > 1 or cover_own_screen:
            self.showFullScreen()
        else:
            self.show()

    def follow(self) -> None:
        """Catch up with the protocol. Without one, there is only the dial."""
        stage = self._link.status["protocol"]
        ended = {"id": "end", "paused": False, "instruction": "Thank you. That was all."}
        show = (
            {"id": "", "paused": False, "dial": True}
            if not stage
            else ended
            if stage["finished"]
            else stage["show"]
        )
        if self._link.is_silent:
            show = {"id": "lost", "paused": True}
        changed, self.show_now = show != self.show_now, show
        if show.get("id") != self._stage:
            self._enter(show)
        if "feedback" in show:
            self._read_feedback()
        self.dial.setVisible(bool(show.get("dial") or "question" in show) and not show["paused"])
        self.confirm_button.setVisible("question" in show and not show["paused"])
        self.dial.refresh()
        if changed or "pacer" in show or "feedback" in show:
            self.update()

    def keep_in_sight(self) -> None:
        """Open for each phase that must be seen, and pause one that is closed in its course."""
        show, before = self.show_now, self._seen
        self._seen = (show.get("id", ""), show.get("paused", True))
        needed = self._has_centrepiece or show.get("dial") or "question" in show
        if not needed or self._seen[1] or (self.isVisible() and not self.isMinimized()):
            self._pausing = False
        elif before != self._seen:
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
            self.open_for_participant(cover_own_screen=self.isFullScreen())
        elif not self._pausing:
            self._pausing = True
            self._link.tell("mark", label="participant's window closed")
            self._link.tell("pause", paused=True)

    def _enter(self, show: dict[str, Any]) -> None:
        self._stage, self.level, self._score = show.get("id", ""), math.nan, math.nan
        self._picture = _upright(show["picture"]) if show.get("picture") else QPixmap()
        unreadable = show.get("picture") and self._picture.isNull()
        self.problem = (
            f"The picture {show['picture']} cannot be shown. Use PNG or JPEG." if unreadable else ""
        )
        if show.get("reset_dial"):
            self._rating.reset()
        # An answer has a dial of its own, so that it does not enter the continuous rating.
        scale = {
            key: value
            for key, value in show.get("question", {}).items()
            if key not in ("text", "timeout_s")
        }
        self.dial.rating = Rating(**scale) if scale else self._rating
        self._lay_out()

    def _read_feedback(self) -> None:
        series, now_s = self._link.result("feedback"), self._link.now_s
        within_s = max(self._link.status["clock"]["speed"], 1.0)
        level, score = (
            series.at(now_s + 1, column, 1 + within_s) if series else math.nan
            for column in ("level", "score")
        )
        self.level = (
            level if math.isnan(self.level) else self.level + _GLOW_SETTLING * (level - self.level)
        )
        self._score = score

    @property
    def _has_centrepiece(self) -> bool:
        return any(self.show_now.get(key) for key in ("picture", "word", "pacer", "feedback"))

    def _lay_out(self) -> None:
        width, height = self.width(), self.height()
        size = round(height * (0.26 if self._has_centrepiece else 0.56))
        top = height - size - height // 60 if self._has_centrepiece else round(height * 0.27)
        self.dial.setGeometry(round(width / 2 - 0.65 * size), top, round(1.3 * size), size)
        self.confirm_button.setGeometry(width // 2 - 110, round(height * 0.87), 220, 44)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def confirm(self) -> None:
        if "question" in self.show_now:
            self._link.tell("answer", value=round(self.dial.rating.value, 2))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not event.isAutoRepeat():
            self.confirm()
        elif event.key() == Qt.Key.Key_Escape:
            self._link.tell("pause", paused=True)
            self.showNormal()
        elif event.key() == Qt.Key.Key_F11:
            self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)
        elif "question" in self.show_now and event.text().isdecimal():
            self.dial.rating.set(int(event.text()))
        elif self.dial.isVisible():
            turn_by_key(self.dial.rating, event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.dial.isVisible():
            self.dial.wheelEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        show, width, height = self.show_now, self.width(), self.height()
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.fillRect(self.rect(), QColor("black"))
            if show.get("paused"):
                self._write(painter, "Paused", 0.0, 1.0, 0.05)
                return
            text = show["question"]["text"] if "question" in show else show.get("instruction", "")
            alone = not (self._has_centrepiece or self.dial.isVisible())
            top, bottom = 0.17 if text else 0.02, 0.72 if self.dial.isVisible() else 0.98
            self._write(
                painter,
                text,
                0.02,
                0.96 if alone else 0.15 if self._has_centrepiece else 0.24,
                0.045,
            )
            if not self._picture.isNull():
                size = self._picture.size().scaled(
                    width, round(height * (bottom - top)), Qt.AspectRatioMode.KeepAspectRatio
                )
                painter.drawPixmap(
                    (width - size.width()) // 2,
                    round(height * (top + bottom) / 2 - size.height() / 2),
                    size.width(),
                    size.height(),
                    self._picture,
                )
            self._write(painter, show.get("word", ""), top, bottom - top, 0.12)
            centre, radius = (
                QPointF(width / 2, height * ((top + bottom) / 2 - 0.03)),
                height * (bottom - top) * 0.4,
            )
            if "feedback" in show:
                self._paint_feedback(painter, centre, radius, bottom)
            if position := pacer_position(show, self._link.now_s):
                self._paint_pacer(painter, centre, radius, *position)

    def _write(
        self,
        painter: QPainter,
        text: str,
        top: float,
        room: float,
        size: float,
        colour: str = _THEME.text,
    ) -> None:
        """Centred, and shrunk until it fits. Places and sizes are shares of the window's height."""
        box = QRectF(
            0.08 * self.width(), top * self.height(), 0.84 * self.width(), room * self.height()
        )
        flags, font = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.font()
        for pixels in range(max(round(size * self.height()), 11), 10, -2):
            font.setPixelSize(pixels)
            painter.setFont(font)
            if painter.boundingRect(box, flags, text).height() <= box.height():
                break
        painter.setPen(QColor(colour))
        painter.drawText(box, flags, text)

    def _paint_feedback(
        self, painter: QPainter, centre: QPointF, radius: float, bottom: float
    ) -> None:
        paused = math.isnan(self.level)
        level, colour = (0.25, QColor(_THEME.quiet)) if paused else (self.level, QColor("#ffc85c"))
        reach = radius * (0.45 + 0.8 * level)
        glow = QRadialGradient(centre, reach)
        for place, share in ((0.0, 1.0), (0.45, 0.6), (1.0, 0.0)):
            colour.setAlphaF(share * (0.2 + 0.7 * level))
            glow.setColorAt(place, colour)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(glow)
        painter.drawEllipse(centre, reach, reach)
        score = f"On target {self._score:.0%} of the time" if math.isfinite(self._score) else ""
        self._write(
            painter,
            "Paused: waiting for a good signal" if paused else score,
            bottom - 0.07,
            0.07,
            0.03,
            _THEME.warning if paused else _THEME.quiet,
        )

    def _paint_pacer(
        self, painter: QPainter, centre: QPointF, radius: float, level: float, part: int
    ) -> None:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(QColor(_THEME.line), 2))
        painter.drawEllipse(centre, radius, radius)
        fill = QColor(_THEME.breath)
        fill.setAlphaF(0.0 if "feedback" in self.show_now else 0.18)
        painter.setBrush(fill)
        painter.setPen(QPen(QColor(_THEME.breath), radius * 0.02))
        painter.drawEllipse(centre, radius * (0.42 + 0.58 * level), radius * (0.42 + 0.58 * level))
        self._write(
            painter,
            CUES[part],
            centre.y() / self.height() - 0.05,
            0.1,
            0.1 * radius / self.height(),
            "#ffffff",
        )
