"""The editor's window. Every action is one call on `Editor`, so scripts can do the same."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QShowEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QInputDialog,
    QMainWindow,
    QScrollBar,
    QVBoxLayout,
    QWidget,
)

from ..analysis import beat_tools
from ..analysis.editor import Editor, GapError
from ..dsp.intervals import KINDS, NORMAL
from ..dsp.stage import Floats
from ..stream.errors import InputError
from .panel import number
from .preferences import load_preferences
from .review_plots import ReviewPlots
from .theme import apply_theme
from .widgets import add_action, ask, card, label, step_box

_METRICS = {
    "intervals": ("Intervals", ".0f"),
    "excluded_intervals": ("Left out", ".0f"),
    "mean_hr_bpm": ("Heart rate, bpm", ".1f"),
    "sdnn_ms": ("SDNN, ms", ".1f"),
    "rmssd_ms": ("RMSSD, ms", ".1f"),
    "pnn50_percent": ("pNN50, %", ".1f"),
    "rsa_ln_ms2": ("RSA, ln ms²", ".2f"),
    "cvi": ("CVI", ".2f"),
    "csi": ("CSI", ".2f"),
}
_HELP = (
    "Click sets the cursor. Drag a beat to move it, elsewhere to pan, with Shift to select. "
    "The wheel zooms.\n\n"
    "N next suspect beat\nA add    D delete\nS snap    I midpoint\n[ ] select from, to\n"
    "B mark bad    E event"
)


class ReviewWindow(QMainWindow):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.editor, self._theme = editor, apply_theme(load_preferences().theme)
        self.resize(1500, 860)
        self.transform, self.polarity, self.person = QComboBox(), QComboBox(), QComboBox()
        self.transform.addItems(beat_tools.TRANSFORMS)
        self.polarity.addItems(["maxima", "minima"])
        self.person.addItems(editor.people)
        self.transform.activated.connect(lambda: self._safely(self._show_transform))
        self.person.activated.connect(lambda: self._build())
        self._make_menus()
        self._build()

    def _make_menus(self) -> None:
        editor, bar = self.editor, self.addToolBar("Edit")
        bar.setMovable(False)
        menus: dict[str, list[tuple[str, str, Callable[[], object]]]] = {
            "&File": [
                ("Save", "Ctrl+S", editor.save),
                ("Export intervals…", "Ctrl+E", self._export),
                ("Close", "Ctrl+Q", self.close),
            ],
            "&Edit": [
                ("Undo", "Ctrl+Z", editor.undo),
                ("Redo", "Ctrl+Y Ctrl+Shift+Z", editor.redo),
            ],
            "&Beats": [
                ("Next suspect", "N", partial(self._jump, False)),
                ("Previous suspect", "Shift+N", partial(self._jump, True)),
                ("Add", "A", self._add),
                ("Delete", "D Del", self._delete),
                ("Snap", "S", self._snap),
                ("Midpoint", "I", self._midpoint),
                (
                    "Move the nearest beat to the cursor",
                    "M",
                    lambda: editor.move_beat(self.plots.cursor_s, self.plots.cursor_s),
                ),
                ("Accept as normal", "O", lambda: editor.label_beat(self.plots.cursor_s, "normal")),
                ("Call it ectopic", "X", lambda: editor.label_beat(self.plots.cursor_s, "ectopic")),
                ("Redetect", "R", partial(self._redetect, "automatic")),
                (
                    "Redetect with an adaptive threshold",
                    "Shift+R",
                    partial(self._redetect, "adaptive"),
                ),
                ("Redetect beyond a threshold…", "T", partial(self._redetect, "threshold")),
            ],
            "&Mark": [
                ("Mark bad", "B", lambda: editor.mark_bad(self._channel_role, *self._selected())),
                (
                    "Clear bad",
                    "Shift+B",
                    lambda: editor.clear_bad(self._channel_role, *self._selected()),
                ),
                (
                    "Make the selection a breath, onset to peak",
                    "H",
                    lambda: editor.add_breath(*self._selected()),
                ),
                ("Make the selection a pause", "P", lambda: editor.set_pause(*self._selected())),
                ("Event…", "E", self._add_event),
                (
                    "Delete the nearest event",
                    "Shift+E",
                    lambda: editor.delete_event(self.plots.cursor_s),
                ),
            ],
            "&Select": [
                ("From the cursor", "[", partial(self._select_end, 0)),
                ("To the cursor", "]", partial(self._select_end, 1)),
                ("Between the events around the cursor", "V", self._select_between_events),
                (
                    "All",
                    "Ctrl+A",
                    lambda: setattr(self.plots, "selection_s", (0.0, editor.duration_s)),
                ),
                ("Nothing", "Esc", lambda: setattr(self.plots, "selection_s", None)),
            ],
            "&View": [
                ("Next ECG view", "W", partial(step_box, self.transform)),
                ("Maxima or minima", "Shift+W", partial(step_box, self.polarity)),
                ("Next person", "Ctrl+N", partial(step_box, self.person)),
            ],
            "&Go": [
                *(
                    (f"Cursor {way}", key, partial(self._step, sign * 0.01))
                    for way, key, sign in (("left", "Left", -1), ("right", "Right", 1))
                ),
                *(
                    (f"Page {way}", key, partial(self._step, sign * 0.8))
                    for way, key, sign in (("back", "PgUp", -1), ("on", "PgDown", 1))
                ),
                *(
                    (f"Plot {way}", key, partial(self._change_plot, sign))
                    for way, key, sign in (("above", "Up", -1), ("below", "Down", 1))
                ),
                *(
                    (f"Zoom {way}", key, partial(self._zoom, factor))
                    for way, key, factor in (("in", "+ =", 0.5), ("out", "-", 2.0))
                ),
            ],
        }
        on_bar = (
            "Save",
            "Undo",
            "Redo",
            "Next suspect",
            "Add",
            "Delete",
            "Snap",
            "Midpoint",
            "Redetect",
            "Mark bad",
            "Event…",
        )
        for title, entries in menus.items():
            menu = self.menuBar().addMenu(title)
            for text, keys, work in entries:
                action = add_action(menu, text, keys, partial(self._safely, work))
                if text in on_bar:
                    bar.addAction(action)
        for text, box in (
            (" ECG view", self.transform),
            (" Beats at", self.polarity),
            *[(" Person", self.person)] * (len(editor.people) > 1),
        ):
            bar.addWidget(label(text, "quiet"))
            bar.addWidget(box)
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def _build(self) -> None:
        self.editor.person = self.person.currentText()
        self.transform.setCurrentIndex(0)
        self.plots = ReviewPlots(
            self.editor,
            self._theme,
            lambda *both: self._safely(partial(self.editor.move_beat, *both)),
            self.refresh,
        )
        self._scroll = QScrollBar(Qt.Orientation.Horizontal)
        self._scroll.sliderMoved.connect(
            lambda at: self.plots.look_at(at / 10 + (self.plots.end_s - self.plots.start_s) / 2)
        )
        self._scroll.actionTriggered.connect(
            lambda: self._scroll.sliderMoved.emit(self._scroll.sliderPosition())
        )
        self._scope, self.names, self.metrics, self.state = (
            label(style="quiet"),
            label(),
            label(bold=True),
            label(wrap=True),
        )
        self.metrics.setAlignment(Qt.AlignmentFlag.AlignRight)
        central, numbers, left, right = QWidget(), QWidget(), QVBoxLayout(), QVBoxLayout()
        row = QHBoxLayout(numbers)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.names)
        row.addWidget(self.metrics)
        left.addWidget(self.plots, 1)
        left.addWidget(self._scroll)
        for each in (
            card("Heart rate variability", self._scope, numbers),
            card("At the cursor", self.state),
            card("Keys", label(_HELP, "quiet", 0.9, wrap=True)),
        ):
            each.setFixedWidth(14 * self.fontMetrics().height())
            right.addWidget(each)
        right.addStretch()
        layout = QHBoxLayout(central)
        layout.addLayout(left, 1)
        layout.addLayout(right)
        self.setCentralWidget(central)
        self.plots.setFocus()
        self.refresh()

    def _safely(self, work: Callable[[], object]) -> None:
        try:
            work()
        except InputError as error:
            self.statusBar().showMessage(str(error), 8000)
        self.refresh()

    def refresh(self) -> None:
        editor, plots = self.editor, self.plots
        plots.reload()
        self.setWindowTitle(
            f"synchroscope review — {editor.path.name}{' (unsaved)' * editor.has_unsaved_edits}"
        )
        page = round(10 * (plots.end_s - plots.start_s))
        self._scroll.setRange(0, max(round(10 * editor.duration_s) - page, 0))
        self._scroll.setPageStep(page)
        self._scroll.setValue(round(10 * plots.start_s))
        lines = [f"{plots.cursor_s:.3f} s, in {plots.role}", f"{editor.edit_count} edit(s)"]
        if plots.has_beats:
            values, beats = editor.metrics(*(plots.selection_s or ())), editor.beats
            self._scope.setText(
                "{:.1f} to {:.1f} s".format(*plots.selection_s)
                if plots.selection_s
                else "whole recording"
            )
            self.names.setText("\n".join(title for title, _ in _METRICS.values()))
            self.metrics.setText(
                "\n".join(number(values[key], form) for key, (_, form) in _METRICS.items())
            )
            lines.append(f"{int((beats['kind'] != NORMAL).sum())} beat(s) not normal")
            if len(beats):
                beat = beats[np.abs(beats["time_s"] - plots.cursor_s).argmin()]
                lines.insert(
                    1, f"Beat: {KINDS[int(beat['kind'])]}, {number(beat['ibi_ms'], '.0f')} ms"
                )
        self.state.setText("\n".join(lines))

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    @property
    def _sign(self) -> int:
        return -1 if self.polarity.currentIndex() else 1

    @property
    def _channel_role(self) -> str:
        return "ecg" if self.plots.role == "ibi" and "ecg" in self.plots.plots else self.plots.role

    def _series(self) -> Floats | None:
        return self.plots.traces["ecg"].values if "ecg" in self.plots.traces else None

    def _selected(self) -> tuple[float, float]:
        if not self.plots.selection_s:
            raise InputError("Select a stretch first: drag with Shift, or use [ and ].")
        return self.plots.selection_s

    def _show_transform(self) -> None:
        taps = None
        if self.transform.currentText() == "filter" and (
            name := QFileDialog.getOpenFileName(self, "FIR coefficients")[0]
        ):
            taps = beat_tools.read_coefficients(Path(name))
        signal = self.editor.ecg(self.transform.currentText(), taps)
        self.plots.traces["ecg"].replace(*signal)

    def _jump(self, backwards: bool) -> None:
        time_s = self.editor.next_suspect(self.plots.cursor_s, backwards)
        if time_s is None:
            raise InputError(
                f"There is no suspect beat {'before' if backwards else 'after'} the cursor."
            )
        self.plots.cursor_s, self.plots.role = time_s, next(iter(self.plots.plots))
        self.plots.look_at(time_s, min(self.plots.end_s - self.plots.start_s, 20))

    def _add(self) -> None:
        if "ecg" in self.plots.traces:
            trace = self.plots.traces["ecg"]
            self.plots.cursor_s = beat_tools.snapped(
                trace.times_s, trace.values, self.plots.cursor_s, self._sign
            )
        self.editor.add_beat(self.plots.cursor_s)

    def _delete(self) -> None:
        (self.editor.delete_breath if self.plots.role == "resp" else self.editor.delete_beat)(
            self.plots.cursor_s
        )

    def _snap(self) -> None:
        around_s = (self.plots.cursor_s - 0.1, self.plots.cursor_s + 0.1)
        self.editor.snap_beats(*(self.plots.selection_s or around_s), self._sign, self._series())

    def _midpoint(self) -> None:
        self.plots.cursor_s = self.editor.move_to_midpoint(self.plots.cursor_s)

    def _redetect(self, detector: str) -> None:
        span_s, level, given = self._selected(), None, True
        if detector == "threshold":
            level, given = QInputDialog.getDouble(
                self,
                "Threshold",
                f"Beats are {self.polarity.currentText()} beyond",
                0.0,
                -1e12,
                1e12,
                4,
            )
        if given:
            self.editor.redetect(*span_s, detector, self._series(), self._sign, level)

    def _add_event(self) -> None:
        text, given = QInputDialog.getText(self, "Event", "Label")
        if given and text.strip():
            self.editor.add_event(self.plots.cursor_s, text.strip())

    def _select_end(self, end: int) -> None:
        span_s = list(self.plots.selection_s or (self.plots.cursor_s,) * 2)
        span_s[end] = self.plots.cursor_s
        self.plots.selection_s = (min(span_s), max(span_s))

    def _select_between_events(self) -> None:
        times_s, at_s = [time_s for time_s, _ in self.editor.events], self.plots.cursor_s
        self.plots.selection_s = (
            max((t for t in times_s if t <= at_s), default=0.0),
            min((t for t in times_s if t > at_s), default=self.editor.duration_s),
        )

    def _step(self, share: float) -> None:
        plots = self.plots
        plots.cursor_s = min(
            max(plots.cursor_s + share * (plots.end_s - plots.start_s), 0), self.editor.duration_s
        )
        if abs(share) > 0.5 or not plots.start_s <= plots.cursor_s <= plots.end_s:
            plots.look_at(plots.cursor_s)

    def _change_plot(self, by: int) -> None:
        names = list(self.plots.plots)
        self.plots.role = names[(names.index(self.plots.role) + by) % len(names)] if names else ""

    def _zoom(self, factor: float) -> None:
        self.plots.look_at(self.plots.cursor_s, factor * (self.plots.end_s - self.plots.start_s))

    def _export(self) -> None:
        if name := QFileDialog.getSaveFileName(
            self, "Intervals of the selection, or of all", f"{self.editor.path.stem}_intervals.txt"
        )[0]:
            export = partial(
                self.editor.export_intervals, name, *(self.plots.selection_s or (-np.inf, np.inf))
            )
            try:
                count = export()
            except GapError as error:
                if ask(self, str(error), ("Join them anyway", "Cancel")) == "Cancel":
                    return
                count = export(across_gaps=True)
            self.statusBar().showMessage(f"Wrote {count} intervals.", 8000)

    def closeEvent(self, event: QCloseEvent) -> None:
        answer = (
            ask(self, "Save the edits?", ("Save", "Discard", "Cancel"))
            if self.editor.has_unsaved_edits
            else "Discard"
        )
        if answer == "Save":
            self._safely(self.editor.save)
        event.setAccepted(answer == "Discard" or not self.editor.has_unsaved_edits)
