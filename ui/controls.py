"""The monitor's menus and toolbar. Every action has a key."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QSizePolicy

from ..stream.markers import NOTE
from .stack import SPANS_S
from .widgets import add_action, clock_text, label, step_box

if TYPE_CHECKING:
    from .monitor import MonitorWindow

#: The panels that offer a choice of what to show, and the key that steps through it.
_CHOOSING = {"Coherence map": "Ctrl+M", "Pair": "Ctrl+Shift+M", "EEG": "Ctrl+E"}


class Controls:
    def __init__(self, window: "MonitorWindow") -> None:
        self._window = window
        self.span_box, self.person_box = _box("Time span"), _box("Person")
        self.choice_boxes = {name: _box(name) for name in _CHOOSING}
        self.note = QLineEdit(placeholderText="Note (N)")
        self.note.setMaximumWidth(220)
        self.note.setAccessibleName("Note")
        self.indicator = label(bold=True)
        self._note_began_s: float | None = None
        self._make_menus()
        self._make_toolbar()

    def _make_menus(self) -> None:
        window = self._window
        run, protocol, view = (
            window.menuBar().addMenu(name) for name in ("&Run", "&Protocol", "&View")
        )
        self.record = add_action(run, "Record", "Ctrl+R", window.toggle_recording)
        self.marker = add_action(run, "Marker", "M", partial(self._mark, "marker"))
        anywhere = add_action(
            run, "Marker, from either window", "F5", partial(self._mark, "marker")
        )
        anywhere.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        numbered = run.addMenu("Numbered marker")
        keys = [
            add_action(numbered, f"marker {n}", str(n), partial(self._mark, f"marker {n}"))
            for n in range(1, 10)
        ]
        write = add_action(run, "Write a note", "N", self.note.setFocus)
        self.baseline = add_action(run, "Baseline", "Ctrl+B", partial(window.command, "baseline"))
        self._code = add_action(run, "Participant's code…", "Ctrl+I", window.change_participant)
        add_action(run, "Acknowledge alarms", "Ctrl+K", lambda: window.banner.acknowledge())
        add_action(run, "Close", "Ctrl+Q", window.close)
        self.start_protocol = add_action(protocol, "Protocol…", "Ctrl+P", window.choose_protocol)
        self._steering = [
            add_action(
                protocol, "Pause or resume", "F6", lambda: window.sidebar.pause_button.click()
            ),
            add_action(protocol, "Next phase", "F7", partial(window.command, "skip")),
            add_action(
                protocol,
                "Stop the protocol and its sound",
                "F8",
                partial(window.command, "stop_protocol"),
            ),
        ]
        for action in self._steering:
            action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.participant = add_action(protocol, "Participant", "Ctrl+W", window.toggle_participant)
        self.freeze = add_action(view, "Freeze", "F", window.toggle_freeze, checkable=True)
        for text, key, sign in (
            ("Scroll back", "Ctrl+Left", -1),
            ("Scroll forward", "Ctrl+Right", 1),
        ):
            add_action(
                view,
                text,
                key,
                partial(lambda s: window.stack.scroll_by(s * window.stack.span_s / 4), sign),
            )
        for text, key, sign in (
            ("Crosshair left", "Shift+Left", -1),
            ("Crosshair right", "Shift+Right", 1),
        ):
            add_action(
                view,
                text,
                key,
                partial(lambda s: window.stack.move_crosshair(s * window.stack.span_s / 100), sign),
            )
        add_action(view, "Back to live", "Esc", window.back_to_live)
        add_action(view, "Shorter span", "+ =", partial(step_box, self.span_box, -1, False))
        add_action(view, "Longer span", "-", partial(step_box, self.span_box, 1, False))
        add_action(view, "Next person", "Ctrl+N", partial(step_box, self.person_box, 1))
        for name, key in _CHOOSING.items():
            add_action(
                view, f"Switch the {name} panel", key, partial(step_box, self.choice_boxes[name], 1)
            )
        add_action(view, "Panels…", "Ctrl+L", window.arrange_panels)
        add_action(view, "Dark or light", "Ctrl+T", window.toggle_theme)
        self._controlling: list[Any] = [
            self.record,
            self.marker,
            anywhere,
            *keys,
            write,
            self.note,
            self.baseline,
            self.participant,
        ]

    def _make_toolbar(self) -> None:
        window, bar = self._window, self._window.addToolBar("Run")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        bar.addActions([self.record, self.marker])
        bar.addWidget(self.note)
        bar.addActions([self.baseline, self.start_protocol, self.participant, self.freeze])
        for span_s in SPANS_S:
            self.span_box.addItem(f"{span_s} s" if span_s < 120 else f"{span_s // 60} min", span_s)
        self.span_box.setCurrentIndex(
            max(self.span_box.findData(int(window.preferences.span_s)), 0)
        )
        self.span_box.currentIndexChanged.connect(
            lambda: window.set_span(self.span_box.currentData())
        )
        self.person_box.activated.connect(lambda: window.rebuild())
        bar.addWidget(self.span_box)
        self._holders = {
            box: bar.addWidget(box) for box in (self.person_box, *self.choice_boxes.values())
        }
        for name, box in self.choice_boxes.items():
            box.activated.connect(
                partial(
                    lambda n, b, _: setattr(window.stack.panels[n], "choice", b.currentData()),
                    name,
                    box,
                )
            )
        self.indicator.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.indicator.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        bar.addWidget(self.indicator)
        self.note.textEdited.connect(self._edit_note)
        self.note.returnPressed.connect(self._send_note)

    def _mark(self, text: str, time_s: float | None = None) -> None:
        self._window.command("mark", label=text, time_s=time_s or self._window.link.now_s)

    def _edit_note(self, text: str) -> None:
        """A note is about the moment when its writing began."""
        self._note_began_s = (self._note_began_s or self._window.link.now_s) if text else None
        draft = NOTE + text.strip() if text.strip() else ""
        self._window.link.tell("draft", label=draft, time_s=self._note_began_s or 0.0)

    def _send_note(self) -> None:
        if self.note.text().strip():
            self._mark(NOTE + self.note.text().strip(), self._note_began_s)
        self.clear_note()

    def clear_note(self) -> None:
        if self.note.text():
            self.note.clear()
            self._edit_note("")
        self._window.sidebar.dial.setFocus()

    def show_status(self) -> None:
        window, link = self._window, self._window.link
        status, usable = link.status, bool(link.control) and not link.is_silent
        running = bool(status["protocol"] and not status["protocol"]["finished"])
        for each in self._controlling:
            each.setEnabled(usable)
        self.start_protocol.setEnabled(usable and not running)
        for action in self._steering:
            action.setEnabled(usable and running)
        recording = None if link.is_silent else status["recording"]
        self.record.setText("■ Stop recording" if recording else "● Record")
        self._code.setEnabled(usable and not recording)
        state = f"● REC {clock_text(recording['elapsed_s'])}" if recording else "○ not recording"
        self.indicator.setText(f"{status['participant'][:20]}   {state}".strip())
        style = (
            f"color: {window.theme.heart if recording else window.theme.quiet}; padding-right: 6px"
        )
        if style != self.indicator.styleSheet():
            self.indicator.setStyleSheet(style)
        began_s = status["baseline_began_s"]
        self.baseline.setText(
            "Baseline" if began_s is None else f"Calibrate on {clock_text(link.now_s - began_s)}"
        )
        self.freeze.setChecked(window.stack.frozen_s is not None)
        for name, box in self.choice_boxes.items():
            panel: Any = window.stack.panels.get(name)
            self._fill(box, panel.choices() if panel else {}, panel.choice if panel else "")

    def show_people(self) -> None:
        people = {name: f"Person {name}" for name in self._window.link.status["people"]}
        self._fill(self.person_box, people, self.person_box.currentData())

    def _fill(self, box: QComboBox, choices: dict[str, str], chosen: str) -> None:
        if list(choices) != [box.itemData(n) for n in range(box.count())]:
            box.clear()
            for key, text in choices.items():
                box.addItem(text, key)
        if not box.view().isVisible():
            box.setCurrentIndex(max(box.findData(chosen), 0))
        self._holders[box].setVisible(len(choices) > 1)


def _box(name: str) -> QComboBox:
    box = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
    box.setAccessibleName(name)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box
