"""The alarm banner and the health bar."""

import math
import time
from typing import Any

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QFrame, QHBoxLayout, QSizePolicy

from .theme import Theme
from .widgets import button, clock_text, label

_BEEP_EVERY_S = 3.0
_STATES = {"ok": "✓", "waiting": "… waiting", "silent": "✕ silent", "lost": "✕ lost"}


class AlarmBanner(QFrame):
    """An alarm flashes and beeps until it is acknowledged, and stays for as long as it lasts."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setAutoFillBackground(True)
        self._theme, self._beeped_s = theme, 0.0
        self.text = label(size=1.1, bold=True, wrap=True)
        self.acknowledge_button = button("Acknowledge (Ctrl+K)", self.acknowledge)
        self._alarms: dict[str, str] = {}
        #: Also those that have passed, in case nobody was looking.
        self._unseen: dict[str, str] = {}
        layout = QHBoxLayout(self)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.acknowledge_button)
        self.hide()

    def acknowledge(self) -> None:
        self._unseen = {}

    def show_alarms(self, alarms: dict[str, str]) -> None:
        for key in alarms.keys() - self._alarms.keys():
            for ended in self._alarms.keys() - alarms.keys():
                self._unseen.pop(ended, None)  # It has not passed, but turned into this one.
            self._unseen[key] = alarms[key]
            QApplication.alert(self.window())
        self._alarms, now_s = alarms, time.monotonic()
        lines = [f"⚠ {text}" for text in alarms.values()]
        lines += [f"Now over: {text}" for key, text in self._unseen.items() if key not in alarms]
        self.setVisible(bool(lines))
        if not lines:
            return
        urgent = bool(self._unseen.keys() & alarms.keys())
        self.text.setText("\n".join(lines[:4]))
        self.acknowledge_button.setVisible(bool(self._unseen))
        palette = self.palette()
        palette.setColor(
            QPalette.ColorRole.Window,
            QColor(self._theme.alarm).darker(100 if urgent and now_s % 1 < 0.5 else 150),
        )
        palette.setColor(QPalette.ColorRole.WindowText, QColor("white"))
        self.setPalette(palette)
        self.text.setPalette(palette)
        if urgent and now_s - self._beeped_s > _BEEP_EVERY_S:
            self._beeped_s = now_s
            QApplication.beep()


class HealthBar(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.sources, self.rest = label(style="quiet"), label(style="quiet")
        self.sources.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 4, 10, 4)
        layout.addWidget(self.sources, 1)
        layout.addWidget(self.rest)

    def show_status(self, status: dict[str, Any], watching_only: bool) -> None:
        def describe(source: dict[str, Any]) -> str:
            rate = (
                f" {source['measured_hz']:.1f} of {source['rate_hz']:g} Hz"
                if source["rate_hz"]
                else f" {source['samples']} events"
            )
            return (
                f"{source['name']} {_STATES[source['state']]}{rate}"
                + f", {source['gaps']} gaps" * bool(source["gaps"])
            )

        sources = sorted(status["sources"], key=lambda source: source["state"] == "ok")
        self.sources.setText(
            "    ".join(map(describe, sources[:4]))
            + f"    and {len(sources) - 4} more" * (len(sources) > 4)
        )
        parts = [f"watching {status['host']}"] * watching_only
        if recording := status["recording"]:
            room = (
                f" ({recording['room_s'] / 3600:,.0f} h)"
                if math.isfinite(recording["room_s"])
                else ""
            )
            parts.append(f"disk {recording['free_bytes'] / 1e9:.1f} GB free{room}")
        clock = status["clock"]
        parts += [f"speed ×{clock['speed']:g}"] * (clock["speed"] not in (0, 1))
        parts += [
            f"lag {1000 * clock['lag_s']:.0f} ms",
            f"{status['preset']}: {status['delay_s']:.1f} s delay",
        ]
        self.rest.setText("  ·  ".join([*parts, clock_text(clock["now_s"] - clock["origin_s"])]))
