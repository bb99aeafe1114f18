"""The operator's window onto a run."""

import time
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QHBoxLayout,
    QInputDialog,
    QMainWindow,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..stream.errors import InputError
from .controls import Controls
from .dial import DialSender
from .dialogs import PanelsDialog, ProtocolDialog, SummaryDialog
from .health import AlarmBanner, HealthBar
from .joystick import FULL_TURN_S, Joystick
from .link import Link
from .participant import ParticipantWindow, pacer_position
from .preferences import load_preferences, save_preferences
from .sidebar import Sidebar
from .sound import Speaker
from .stack import PanelStack, arrangement
from .theme import apply_theme
from .widgets import ask

FRAME_MS = 20
# On an overloaded computer, drawing gives way to the engine.
_OVERLOADED_DRAW_EVERY_S = 1.0
_STATUS_EVERY_S = 0.25


class MonitorWindow(QMainWindow):
    """A window that `owns` its run ends it on closing."""

    def __init__(self, link: Link, owns: bool) -> None:
        super().__init__()
        self.link, self.preferences = link, load_preferences()
        self._owns = owns or link.status["ends_with_window"]
        self.theme = apply_theme(self.preferences.theme)
        self.resize(1600, 900)
        self.sender_of_dial, self.speaker = DialSender(link), Speaker()
        self.participant = ParticipantWindow(link, self.sender_of_dial.rating)
        self.controls = Controls(self)
        self.summary: SummaryDialog | None = None
        self._joystick: Joystick | None = None
        self._recordings, self._had_protocol = link.status["recordings"], False
        self._opened_s = self._ticked_s = time.monotonic()
        self._drawn_s = self._shown_s = 0.0
        self._fault = ""
        link.keep_alive()
        self.rebuild()
        self.timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    @property
    def _layout_key(self) -> tuple[Any, ...]:
        status = self.link.status
        return status["assignments"], [stream["key"] for stream in status["streams"]]

    def rebuild(self) -> None:
        """After a change of person, panels, theme or the run's streams."""
        former: PanelStack | None = getattr(self, "stack", None)
        self._built_for = self._layout_key
        self.controls.show_people()
        self.person = self.controls.person_box.currentData() or next(
            (a["person"] for a in self.link.status["assignments"]), "a"
        )
        self.stack = PanelStack(self.link, self.theme, self.person, self.preferences)
        self.stack.frozen_s = former.frozen_s if former else None
        self.sidebar = Sidebar(self.link, self.theme, self.sender_of_dial.rating, self.command)
        self.sidebar.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.banner, self.health = AlarmBanner(self.theme), HealthBar()
        middle, central = QHBoxLayout(), QWidget()
        middle.addWidget(self.stack, 1)
        middle.addWidget(self.sidebar)
        layout = QVBoxLayout(central)
        layout.setContentsMargins(7, 2, 7, 7)
        layout.addWidget(self.banner)
        layout.addLayout(middle, 1)
        layout.addWidget(self.health)
        self.setCentralWidget(central)
        own = [
            self.link.key_of(*which) for which in (("feedback", ""), ("rating", "a"), ("dyad", ""))
        ]
        self.link.want(self.stack.keys() + own)
        self.sidebar.dial.setFocus()
        self._show_status()

    def tick(self) -> None:
        now_s, link = time.monotonic(), self.link
        if link.poll() and self._layout_key != self._built_for:
            self.rebuild()
        if link.control:
            self._serve_participant(now_s - self._ticked_s)
        self.sender_of_dial.step()
        self.sidebar.dial.refresh()
        self._ticked_s = now_s
        if now_s - self._shown_s > _STATUS_EVERY_S:
            self._shown_s = now_s
            self._show_status()
        if now_s - self._drawn_s > _OVERLOADED_DRAW_EVERY_S * ("overload" in link.status["alarms"]):
            self._drawn_s = now_s
            try:
                self.stack.draw()
            except Exception as error:  # Stale traces must not pass for live ones.
                self._fault = f"The window cannot draw ({error!r}). The run itself goes on."
                raise
            self._fault = ""

    def _serve_participant(self, elapsed_s: float) -> None:
        stage, participant = self.link.status["protocol"], self.participant
        running = bool(stage and not stage["finished"])
        if running and not self._had_protocol:
            participant.open_for_participant(cover_own_screen=False)
        self._had_protocol = running
        participant.follow()
        if running:
            participant.keep_in_sight()
        position = pacer_position(participant.show_now, self.link.now_s)
        self.speaker.follow(
            participant.show_now, position[1] if position else None, participant.level
        )
        # Loading SDL can wait until the first traces are up.
        if self._joystick is None and time.monotonic() - self._opened_s > 1.5:
            self._joystick = Joystick()
        deflection, pressed = self._joystick.poll() if self._joystick else (0.0, False)
        if deflection:
            participant.dial.rating.turn(deflection * min(elapsed_s, 0.1) / FULL_TURN_S)
        if pressed:
            participant.confirm()

    def _show_status(self) -> None:
        status, silent = self.link.status, self.link.is_silent
        ended = status["state"] == "stopped"
        recording = (
            f" — recording {status['recording']['name']}"
            if status["recording"] and not silent
            else ""
        )
        self.setWindowTitle(
            f"synchroscope — {status['title']}{recording}{' — ended' * ended}".replace(
                "[*]", "[ * ]"
            )
        )
        alarms = {} if silent or ended else dict(status["alarms"])
        if silent and not ended:
            alarms["engine"] = (
                "The engine does not answer, and may have stopped recording. What it wrote until "
                "then is safe."
            )
        alarms |= {
            text: text
            for text in (self.speaker.problem, self.participant.problem, self._fault)
            if text
        }
        self.banner.show_alarms(alarms)
        self.health.show_status(status, watching_only=not self.link.control)
        pair: Any = self.stack.panels.get("Pair")
        self.sidebar.show_status(self.person, pair.choice.rpartition("/")[2] if pair else "resp")
        self.controls.show_status()
        if status["recordings"] != self._recordings and self.link.control and not ended:
            self._recordings = status["recordings"]
            self.controls.clear_note()  # The engine has put it in the recording.
            self._sum_up()

    def _sum_up(self) -> None:
        if report := self.command("last_recording"):
            self.summary = SummaryDialog(
                self,
                self.theme,
                report,
                lambda: self.command("protocol", name="hrv-training", record=True),
            )
            self.summary.show()

    def command(self, command: str, **arguments: Any) -> Any:
        """None if the engine refuses, after showing why."""
        try:
            return self.link.command(command, **arguments)
        except InputError as error:
            ask(self, str(error))
            return None

    def toggle_recording(self) -> None:
        if not self.link.status["recording"]:
            self.command("record")
            return
        question = (
            "Stop the recording, and the protocol with it?"
            if self._had_protocol
            else "Stop the recording?"
        )
        if ask(self, question, ("Stop it", "Keep recording")) == "Stop it":
            self.command("stop_recording", with_protocol=True)

    def change_participant(self) -> None:
        code, given = QInputDialog.getText(
            self, "Participant", "A code, never a name", text=self.link.status["participant"]
        )
        if given:
            self.command("describe", participant=code.strip())

    def choose_protocol(self) -> None:
        dialog = ProtocolDialog(self, self.link.status["participant"])
        while dialog.exec():
            try:
                self.link.command("describe", participant=dialog.participant.text().strip())
                self.link.command(
                    "protocol",
                    name=dialog.chooser.name,
                    stimuli=dialog.chooser.stimuli.text(),
                    record=True,
                )
            except InputError as error:
                ask(self, str(error))
            else:
                break

    def toggle_participant(self) -> None:
        if self.participant.isFullScreen() and self.participant.isVisible():
            self.participant.hide()
        else:
            self.participant.open_for_participant(cover_own_screen=True)

    def toggle_freeze(self) -> None:
        self.stack.frozen_s = self.link.now_s if self.stack.frozen_s is None else None

    def back_to_live(self) -> None:
        self.stack.frozen_s = self.stack.crosshair_s = None
        self.controls.clear_note()

    def set_span(self, span_s: float) -> None:
        self.preferences.span_s = span_s
        self.stack.set_span(span_s)
        self.stack.draw(everything=True)

    def arrange_panels(self) -> None:
        dialog = PanelsDialog(self, arrangement(self.preferences))
        if dialog.exec():
            self.preferences.panels = dialog.arrangement()
            self.rebuild()

    def toggle_theme(self) -> None:
        self.preferences.theme = "light" if self.preferences.theme == "dark" else "dark"
        self.theme = apply_theme(self.preferences.theme)
        self.rebuild()

    def closeEvent(self, event: QCloseEvent) -> None:
        link, stop = self.link, self._owns
        if link.control and link.status["recording"] and not link.is_silent:
            choices = ("Stop and close", "Close, but record on", "Cancel")
            answer = ask(
                self,
                "A recording is running. If you let it go on, the start screen brings this "
                "window back.",
                choices,
            )
            if answer == "Cancel":
                event.ignore()
                return
            stop = answer == choices[0]
        self.timer.stop()
        self.speaker.silence()
        self.participant.close()
        save_preferences(self.preferences)
        link.close()
        if stop:
            link.tell("stop")
        self.sender_of_dial.close()
