"""The panels above their shared time axis, with markers, freezing, scrolling and the crosshair."""

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ..stream.markers import PHASE_END, PHASE_START
from ..stream.model import marker_label
from . import signal_panels, spectral_panels, synchrony_panels
from .link import Link
from .panel import Panel, View, readout_width
from .plots import Plot
from .preferences import Preferences
from .series import KEPT_S
from .theme import Theme
from .widgets import label

#: Every panel by the name that preferences know it by, in its usual order.
PANELS: dict[str, type[Panel]] = {
    "ECG": signal_panels.EcgPanel,
    "Respiration": signal_panels.BeltPanel,
    "EDA": signal_panels.SkinPanel,
    "Temperature": signal_panels.TemperaturePanel,
    "Heart rate": signal_panels.HeartRatePanel,
    "Breathing rate": signal_panels.BreathRatePanel,
    "RMSSD and RSA": signal_panels.VariabilityPanel,
    "LF and HF power": spectral_panels.BandPowerPanel,
    "EEG": spectral_panels.EegPanel,
    "Coherence map": synchrony_panels.CoherencePanel,
    "Synchrony": synchrony_panels.SynchronyPanel,
    "Pair": synchrony_panels.PairPanel,
    "Rating": signal_panels.RatingPanel,
}
SPANS_S = (5, 10, 30, 60, 120, 300, 600)
_SLOW_EVERY_FRAMES = 3
_MOST_MARKERS = 60


def arrangement(preferences: Preferences) -> dict[str, bool]:
    """Every panel in the user's order, and whether they want it."""
    own = {name: shown for name, shown in preferences.panels.items() if name in PANELS}
    return own | {name: kind.shown_at_first for name, kind in PANELS.items() if name not in own}


class PanelStack(QWidget):
    def __init__(self, link: Link, theme: Theme, person: str, preferences: Preferences) -> None:
        super().__init__()
        self._link, self._frame = link, 0
        self.frozen_s: float | None = None
        #: Seconds before the right edge.
        self.crosshair_s: float | None = None
        self._dragged_s: float | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        self.panels: dict[str, Panel] = {}
        for name, shown in arrangement(preferences).items():
            panel = PANELS[name](link, theme, person) if shown else None
            if panel and panel.keys():
                self.panels[name] = panel
                layout.addWidget(panel, panel.stretch)
                panel.plot.viewport().installEventFilter(self)
            elif panel:
                panel.deleteLater()
        if not self.panels:
            layout.addWidget(
                label(
                    "No channel has a role, so there is nothing to draw. All are still recorded.",
                    "quiet",
                ),
                1,
                Qt.AlignmentFlag.AlignCenter,
            )
        self._axis, self._caption = Plot(theme, time_label=""), label(style="quiet")
        self._axis.setBackground(theme.window)
        self._axis.getAxis("left").setTicks([[]])
        self._axis.setFixedHeight(round(1.75 * self.fontMetrics().height()))
        self._caption.setFixedWidth(readout_width(self))
        bottom = QHBoxLayout()
        bottom.setSpacing(0)
        bottom.addWidget(self._axis)
        bottom.addWidget(self._caption)
        layout.addLayout(bottom)
        self.set_span(preferences.span_s)

    def keys(self) -> list[str]:
        marker_streams = [
            stream["key"] for stream in self._link.status["streams"] if stream["marks"]
        ]
        return [key for panel in self.panels.values() for key in panel.keys()] + marker_streams  # noqa: SIM118

    def set_span(self, span_s: float) -> None:
        self.span_s = span_s
        for plot in (self._axis, *(panel.plot for panel in self.panels.values())):
            plot.setXRange(-span_s, 0, padding=0)
        step_s = next(step for step in (1, 5, 10, 20, 60, 300, 600) if span_s / step <= 10)
        self._axis.getAxis("bottom").setTicks(
            [[(-s, f"−{s:g}" if s else "0") for s in np.arange(0, span_s + 1e-6, step_s)]]
        )

    def scroll_by(self, by_s: float) -> None:
        """Scrolling freezes the picture; the run goes on."""
        now_s = self._link.now_s
        earliest_s = min(
            max(now_s - KEPT_S, self._link.status["clock"]["origin_s"]) + self.span_s / 2, now_s
        )
        self.frozen_s = min(max((self.frozen_s or now_s) + by_s, earliest_s), now_s)

    def move_crosshair(self, by_s: float) -> None:
        self.crosshair_s = min(max((self.crosshair_s or 0.0) + by_s, -self.span_s), 0.0)

    def view(self) -> View:
        end_s = self.frozen_s or self._link.now_s
        return View(
            end_s,
            self.span_s,
            end_s + (self.crosshair_s or 0.0),
            self.frozen_s is None and self.crosshair_s is None,
        )

    def draw(self, everything: bool = False) -> None:
        view, self._frame = self.view(), self._frame + 1
        marks = self._markers(view)
        for number, panel in enumerate(self.panels.values()):
            # Over a long span nothing moves by a pixel between one frame and the next.
            long = self.span_s > 100
            due = (
                everything
                or not view.is_live
                or (self._frame + number) % (_SLOW_EVERY_FRAMES * (1 + long)) == 0
            )
            if due or (panel.is_raw and not (long and number)):
                panel.draw(view)
                panel.rules.set_marks([(x, "" if number else text) for x, text in marks])
                panel.crosshair.set_marks(
                    [] if self.crosshair_s is None else [(self.crosshair_s, "")]
                )
            if due:
                panel.read(view)
        behind_s = self._link.now_s - view.reading_s
        self._caption.setText(
            "seconds"
            + " (frozen)" * (self.frozen_s is not None)
            + f" · values {behind_s:.0f} s ago" * (not view.is_live)
        )

    def _markers(self, view: View) -> list[tuple[float, str]]:
        marks = []
        for stream in self._link.status["streams"]:
            if stream["marks"] and (series := self._link.series.get(stream["key"])):
                times_s, rows = series.between(view.start_s, view.end_s + 0.1)
                marks += [
                    (s - view.end_s, marker_label(row))
                    for s, row in zip(times_s[-_MOST_MARKERS:], rows[-_MOST_MARKERS:], strict=True)
                ]
        return sorted(
            (
                (x, text.removeprefix(PHASE_START))
                for x, text in marks
                if not text.startswith(PHASE_END)
            ),
            key=lambda mark: mark[0],
        )

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Leave:
            self.crosshair_s = self._dragged_s = None
        elif isinstance(event, QWheelEvent):
            self.scroll_by(-self.span_s * event.angleDelta().y() / 1200)
            return True
        elif isinstance(event, QMouseEvent):
            at_s = next(iter(self.panels.values())).plot.time_at(event)
            pressed = bool(event.buttons() & Qt.MouseButton.LeftButton)
            if pressed and self._dragged_s is not None and event.type() == QEvent.Type.MouseMove:
                self.scroll_by(self._dragged_s - at_s)
            self._dragged_s, self.crosshair_s = (
                at_s if pressed else None,
                at_s if -self.span_s <= at_s <= 0 else None,
            )
            return True
        return False
