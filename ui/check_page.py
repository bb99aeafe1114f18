"""The start screen's second page: roles, signal quality, belt check and the visit's details."""

import math
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QProgressBar, QVBoxLayout, QWidget

from ..dsp.settings import PRESETS
from ..engine import home, naming
from ..engine.setup_file import Setup, people_from
from ..stream.errors import InputError
from ..stream.stored import save
from .channel_table import ChannelTable
from .dialogs import ProtocolChooser, folder_field, in_a_row
from .link import Link
from .participant import CUES, pacer_position
from .preferences import load_preferences, save_preferences
from .theme import Theme
from .widgets import ask, button, card, label


def belt_verdict(adherence: float, clipped: bool) -> str:
    if clipped:
        return (
            "⚠ The belt clips on deep breaths. Loosen it a little, or lower its amplifier's gain."
        )
    if adherence > 0.5:
        return "✓ The belt rises on breathing in, and does not clip."
    if adherence < -0.5:
        return (
            "⚠ The belt falls on breathing in. Swap its leads, or add ?invert=CHANNEL to its "
            "source."
        )
    return (
        "⚠ The belt does not follow the breaths. Tighten it at full exhalation, at the lower end "
        "of the breastbone."
    )


class CheckPage(QWidget):
    def __init__(
        self,
        link: Link,
        setup: Setup,
        theme: Theme,
        back: Callable[[], None],
        started: Callable[[], None],
    ) -> None:
        super().__init__()
        self._link, self._setup, self._started = link, setup, started
        self._preferences = load_preferences()
        self.channels = ChannelTable(link, theme, self._remap)
        self.advice, self.message = label(wrap=True), label(style="warning", wrap=True)
        self.belt_button, self.belt_text = (
            button("Check the be&lt", self._check_belt),
            label("Four deep breaths, on cue.", wrap=True),
        )
        self._belt_bar = QProgressBar(textVisible=False)
        self._belt_state: tuple[float, bool] | None = None
        self.participant, self.task = (
            QLineEdit(placeholderText="a code, never a name"),
            QLineEdit(placeholderText="the protocol's name, if empty"),
        )
        self.folder, folder_row = folder_field("")
        own_folder = setup.recording.folder if "folder" in setup.recording.model_fields_set else ""
        self.folder.setText(
            own_folder or self._preferences.folder or str(Path.home() / "synchroscope")
        )
        self.preset, self.chooser = QComboBox(), ProtocolChooser(optional=True)
        self.preset.addItems(list(PRESETS))
        self.preset.setCurrentText(setup.model.preset)
        self.preset.activated.connect(lambda: self._remap())
        self.chooser.choose(setup.protocol)
        self.chooser.stimuli.setText(setup.stimuli)
        for row, (text, field) in enumerate(
            (("&Participant", self.participant), ("&Task", self.task))
        ):
            self.chooser.form.insertRow(row, text, field)
        self.chooser.form.addRow("Folder", folder_row)
        self.chooser.form.addRow("&Model", self.preset)
        self.setup_name = QLineEdit(setup.name, placeholderText="a name for this set-up")
        self.save_button = button("Sa&ve", self._save)
        self.start_button, self.watch_button = (
            button("&Start and record", self._start, primary=True),
            button("&Watch only", lambda: self._start(False)),
        )
        left, right, columns = QVBoxLayout(), QVBoxLayout(), QHBoxLayout()
        left.addWidget(self.channels, 1)
        left.addWidget(
            card("Signal quality", self.advice, self.belt_text, self._belt_bar, self.belt_button)
        )
        right.addWidget(card("This visit", self.chooser))
        right.addWidget(
            card("Keep this set-up for next time", in_a_row(self.setup_name, self.save_button))
        )
        right.addStretch()
        right.addWidget(self.message)
        right.addWidget(in_a_row(button("&Back", back), self.watch_button, self.start_button))
        columns.addLayout(left, 3)
        columns.addLayout(right, 2)
        layout = QVBoxLayout(self)
        layout.addWidget(label("Check the signals, then start", size=1.6, bold=True))
        layout.addLayout(columns, 1)

    def _try(self, command: str, **arguments: object) -> bool:
        try:
            self._link.command(command, **arguments)
        except InputError as error:
            self.message.setText(str(error).partition(" Give the second person")[0])
            return False
        self.message.clear()
        return True

    def _remap(self) -> None:
        self._end_belt_check()
        fine = self._try("remap", maps=self.channels.maps(), preset=self.preset.currentText())
        for each in (self.start_button, self.watch_button, self.save_button):
            each.setEnabled(fine)

    def _check_belt(self) -> None:
        if self._try("protocol", name="belt-check"):
            self._belt_state = (math.nan, False)
            self._link.poll()

    def _end_belt_check(self) -> None:
        if self._belt_state:
            self._link.tell("stop_protocol")
            self._belt_state = None
            self.belt_text.setText("The belt check was cut short.")

    def refresh(self) -> None:
        status = self._link.status
        self.channels.refresh()
        faults = [f"⚠ {q['label']}: {q['advice']}" for q in status["qualities"] if q["code"]] + [
            f"⚠ {text}" for text in status["alarms"].values()
        ]
        faults = (
            ["⚠ The source has ended. Go back and connect again."]
            if self._link.is_silent
            else faults
        )
        self.advice.setText(
            "\n".join(faults[:4])
            or (
                "✓ All signals are good."
                if status["qualities"]
                else "Give at least one channel a role."
            )
        )
        belt = next((q for q in status["qualities"] if q["role"] == "resp"), None)
        self.belt_button.setEnabled(belt is not None and not self._belt_state)
        self._belt_bar.setVisible(bool(self._belt_state))
        if not (self._belt_state and belt and (stage := status["protocol"])):
            return
        if stage["finished"]:
            self.belt_text.setText(belt_verdict(*self._belt_state))
            self._belt_state = None
        elif position := pacer_position(stage["show"], self._link.now_s):
            self._belt_state = (
                stage["adherence"],
                self._belt_state[1] or belt["state"].startswith("clip"),
            )
            self.belt_text.setText(f"{CUES[position[1]]} deeply …")
            self._belt_bar.setValue(round(100 * position[0]))

    def _save(self) -> None:
        name = self.setup_name.text().strip()
        stem = " ".join(filter(None, map(naming.label, name.split())))
        if not stem:
            self.message.setText("Give the set-up a name with a letter or digit in it.")
            return
        path, setup = home.folder("setups") / f"{stem}.toml", self._setup
        if (
            path.exists()
            and ask(self, f"Replace the set-up {stem}?", ("Replace", "Cancel")) != "Replace"
        ):
            return
        if setup.model.preset != self.preset.currentText():
            setup.model = setup.model.model_copy(
                update={"preset": self.preset.currentText(), "calibrations": {}}
            )
        setup.name, setup.people, setup.recording.folder = (
            name,
            people_from(self.channels.maps()),
            self.folder.text(),
        )
        setup.protocol, setup.stimuli = self.chooser.name, self.chooser.stimuli.text()
        try:
            save(setup, path)
        except InputError as error:
            self.message.setText(str(error))
        else:
            self.message.setText(f'Saved. From a terminal: synchroscope run --config "{path}"')

    def _start(self, record: bool = True) -> None:
        if record and not naming.label(self.participant.text()):
            self.message.setText("Enter a participant code first.")
            self.participant.setFocus()
            return
        self._end_belt_check()
        code, task = self.participant.text().strip(), self.task.text().strip()
        if not self._try("describe", participant=code, task=task, folder=self.folder.text()):
            return
        if record and self.chooser.name:
            fine = self._try(
                "protocol", name=self.chooser.name, stimuli=self.chooser.stimuli.text(), record=True
            )
        else:
            fine = not record or self._try("record")
        if fine:
            self._preferences.folder = self.folder.text()
            save_preferences(self._preferences)
            self.message.setText("Opening the monitor…")
            self.message.repaint()
            self._started()
