"""The monitor's dialogs: arranging panels, choosing a protocol, and what a recording left."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..engine.protocol_file import shipped
from .items import Dots, Line
from .panel import number
from .plots import Plot
from .theme import Theme
from .widgets import button, clock_text, label, list_box, table


def finish_dialog(dialog: QDialog, title: str, *content: QWidget) -> None:
    """Lays the content out above OK and Cancel."""
    dialog.setWindowTitle(title)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    for widget in (*content, buttons):
        layout.addWidget(widget)


def in_a_row(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def folder_field(placeholder: str) -> tuple[QLineEdit, QWidget]:
    """A text field, and the row that holds it with its Browse button."""
    field = QLineEdit(placeholderText=placeholder)
    browse = button(
        "Browse…",
        lambda: field.setText(
            QFileDialog.getExistingDirectory(field, "Folder", field.text()) or field.text()
        ),
    )
    return field, in_a_row(field, browse)


class PanelsDialog(QDialog):
    def __init__(self, parent: QWidget, arrangement: dict[str, bool]) -> None:
        super().__init__(parent)
        self.list = list_box("Panels")
        self.list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.list.setMinimumHeight(370)
        for name, shown in arrangement.items():
            QListWidgetItem(name, self.list).setCheckState(
                Qt.CheckState.Checked if shown else Qt.CheckState.Unchecked
            )
        self.list.setCurrentRow(0)
        self.up_button, self.down_button = (
            button("Move &up", lambda: self._move(-1)),
            button("Move &down", lambda: self._move(1)),
        )
        hint = label(
            "Tick the panels to show. Those that this run has no signal for stay hidden.",
            "quiet",
            wrap=True,
        )
        finish_dialog(self, "Panels", hint, self.list, in_a_row(self.up_button, self.down_button))

    def _move(self, step: int) -> None:
        if 0 <= (row := self.list.currentRow() + step) < self.list.count():
            self.list.insertItem(row, self.list.takeItem(row - step))
            self.list.setCurrentRow(row)

    def arrangement(self) -> dict[str, bool]:
        items = [self.list.item(row) for row in range(self.list.count())]
        return {item.text(): item.checkState() == Qt.CheckState.Checked for item in items}


class ProtocolChooser(QWidget):
    """`name` is a shipped protocol, a file, or "" for none."""

    def __init__(self, optional: bool) -> None:
        super().__init__()
        self._about = shipped()
        self.box, self._description = QComboBox(), label(style="quiet", wrap=True)
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        for text, name in [("None: just record", "")] * optional + [
            (name, name) for name in self._about
        ]:
            self.box.addItem(text, name)
        self.stimuli, stimuli_row = folder_field("for protocols with your own pictures or sounds")
        self.box.currentIndexChanged.connect(self._describe)
        self._describe()
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.addRow("P&rotocol", self.box)
        self.form.addRow("", in_a_row(self._description, button("Open a file…", self._browse)))
        self.form.addRow("Stimuli", stimuli_row)

    @property
    def name(self) -> str:
        return str(self.box.currentData())

    def choose(self, name: str) -> None:
        if self.box.findData(name) < 0:
            self.box.addItem(name, name)
        self.box.setCurrentIndex(self.box.findData(name))

    def _describe(self) -> None:
        self._description.setText(self._about.get(self.name, ""))

    def _browse(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Protocol", "", "Protocols (*.toml)")[0]:
            self.choose(name)


class ProtocolDialog(QDialog):
    def __init__(self, parent: QWidget, participant: str) -> None:
        super().__init__(parent)
        self.chooser = ProtocolChooser(optional=False)
        self.participant = QLineEdit(participant, placeholderText="a code, never a name")
        self.chooser.form.addRow("&Participant", self.participant)
        self.setMinimumWidth(560)
        finish_dialog(
            self,
            "Start a protocol",
            self.chooser,
            label("It is recorded from its first phase to its last.", "quiet"),
        )


class SummaryDialog(QDialog):
    """`train` is offered after a resonance assessment."""

    def __init__(
        self, parent: QWidget, theme: Theme, report: dict[str, Any], train: Callable[[], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Recording saved" if report["whole"] else "Recording incomplete")
        self.resize(*((1100, 620) if "visit" in report else (700, 300)))
        layout, self.report = QVBoxLayout(self), report
        layout.addWidget(
            label(f"Recorded {clock_text(report['duration_s'])} min", size=1.4, bold=True)
        )
        layout.addWidget(label("\n".join(report["paths"]), "quiet", wrap=True))
        problems = [report["alarm"], *(f"{name} never appeared." for name in report["never_found"])]
        problems += [
            f"{s['name']} sent no samples."
            for s in report["streams"]
            if not s["samples"] and s["kind"] in ("", "raw")
        ]
        if any(problems):
            layout.addWidget(label("\n".join(filter(None, problems)), "warning", wrap=True))
        rows = [
            (
                s["name"],
                f"{s['samples']:,}",
                str(s["gaps"]),
                f"{s['measured_hz']:.2f} of {s['rate_hz']:g} Hz" * bool(s["rate_hz"]),
            )
            for s in report["streams"]
        ]
        layout.addWidget(table(("Stream", "Samples", "Gaps", "Rate"), rows), 2)
        buttons = [button("Close", self.accept)]
        if "visit" in report:
            self._add_visit(layout, theme, **report["visit"])
            buttons.insert(
                0,
                button(
                    "Open the printable page",
                    lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(report["visit"]["page"])),
                ),
            )
            if rate := report["visit"]["visits"][-1]["resonance_per_min"]:
                self.train_button = button(
                    f"Train at {rate:g} breaths a minute", self.accept, primary=True
                )
                self.train_button.clicked.connect(lambda: train())
                buttons.insert(0, self.train_button)
        layout.addWidget(in_a_row(*buttons))
        buttons[-1].setFocus()

    def _add_visit(
        self,
        layout: QVBoxLayout,
        theme: Theme,
        visits: list[dict[str, Any]],
        titles: dict[str, str],
        page: str,
    ) -> None:
        from ..analysis.visit_page import progress_of, write_visit_page

        try:
            write_visit_page(visits, titles, page)
        except OSError as error:
            layout.addWidget(
                label(f"The printable page could not be written: {error.strerror}.", "warning")
            )
        visit = visits[-1]
        phases = [{"name": "Whole visit", "means": visit["means"]}, *visit["phases"]]
        shown = [name for name in titles if any(name in phase["means"] for phase in phases)]
        rows = [
            (p["name"], *(number(p["means"].get(name, np.nan), ".3g") for name in shown))
            for p in phases
        ]
        layout.addWidget(
            table(
                (
                    f"Phase, for\nperson {visit['person']}" if visit["person"] else "Phase",
                    *(titles[name].replace(" ", "\n", 1) for name in shown),
                ),
                rows,
            ),
            3,
        )
        for measure, values, limits in progress_of(visits)[:1]:
            plot, numbers = Plot(theme, titles[measure], "visit"), np.arange(1.0, len(values) + 1)
            plot.add(Line(theme.score, bold=True)).set_points(numbers, np.array(values))
            plot.add(Dots(theme.score, 8)).set_points(numbers, np.array(values))
            plot.setXRange(0.5, len(values) + 0.5)
            plot.getAxis("bottom").setTickSpacing(1, 1)
            plot.set_range(*limits)
            plot.setFixedHeight(170)
            layout.addWidget(plot)
