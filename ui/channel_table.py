"""Every channel with a live preview, and the person and role that it is given."""

from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from .items import polygon
from .link import Link
from .series import Envelope
from .theme import Theme

ROLE_NAMES = {
    "": "recorded only",
    "ecg": "ECG",
    "resp": "respiration",
    "eda": "skin conductance",
    "temp": "finger temperature",
    "room_temp": "room temperature",
    "dial": "rating dial",
    "hr": "heart rate",
    "ibi": "beat intervals",
    "ecg2": "second ECG lead",
    "eeg": "EEG",
    "marker": "trigger",
}
_PREVIEW_S = 10.0


class Preview(QWidget):
    def __init__(self, link: Link, key: str, column: int, theme: Theme) -> None:
        super().__init__()
        self._link, self._key, self._column, self._theme, self._envelope = (
            link,
            key,
            column,
            theme,
            Envelope(),
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        if not (series := self._link.series.get(self._key)):
            return
        start_s = self._link.now_s - _PREVIEW_S
        x, y = self._envelope.points(
            series.times_s,
            series.values[:, self._column],
            start_s,
            start_s + _PREVIEW_S,
            self.width(),
            np.inf,
        )
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        if len(y) > 1:
            shares = (y - y.min()) / np.ptp(y) if np.ptp(y) else 0.5 + 0 * y
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QColor(self._theme.breath))
                painter.drawPolyline(
                    polygon(
                        (x - start_s) / _PREVIEW_S * self.width(),
                        4 + (1 - shares) * (self.height() - 8),
                    )
                )


class ChannelTable(QTableWidget):
    def __init__(self, link: Link, theme: Theme, changed: Callable[[], None]) -> None:
        super().__init__(0, 5)
        self._link = link
        self.setHorizontalHeaderLabels(["Channel", "Last 10 s", "Person", "Role", "Signal"])
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(round(2.9 * self.fontMetrics().height()))
        for column, width in enumerate((8, 0, 4, 10, 7)):
            self.setColumnWidth(column, width * self.fontMetrics().height())
        self.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.people: list[QComboBox] = []
        self.roles: list[QComboBox] = []
        self._places: list[tuple[int, int, str]] = []
        sources, given = (
            link.status["channels"],
            {(a["stream"], a["column"]): a for a in link.status["assignments"]},
        )
        names = list(dict.fromkeys([*link.status["people"], *"abcdefghijklmnop"]))
        streams = [(number, spec) for number, source in enumerate(sources, 1) for spec in source]
        counts = dict.fromkeys(range(1, len(sources) + 1), 0)
        for stream, (source, spec) in enumerate(streams):
            for column, text in enumerate(spec["labels"]):
                counts[source] += 1
                if spec["is_text"]:
                    continue
                unique = sum(s["labels"].count(text) for n, s in streams if n == source) == 1
                self._places.append(
                    (
                        stream,
                        column,
                        f"{source}:" * (len(sources) > 1)
                        + (text if unique else f"#{counts[source]}"),
                    )
                )
                own = given.get((stream, column), {"person": "a", "role": ""})
                self._add_row(
                    text,
                    Preview(link, link.status["streams"][stream]["key"], column, theme),
                    names,
                    own,
                    changed,
                )
        link.want(link.status["streams"][stream]["key"] for stream, _, _ in self._places)

    def _add_row(
        self,
        text: str,
        preview: Preview,
        names: list[str],
        own: dict[str, str],
        changed: Callable[[], None],
    ) -> None:
        row, person, role = self.rowCount(), QComboBox(), QComboBox()
        self.insertRow(row)
        person.addItems(names)
        person.setCurrentText(own["person"])
        for key, name in ROLE_NAMES.items():
            role.addItem(name, key)
        role.setCurrentIndex(role.findData(own["role"]))
        for column, widget in enumerate((preview, person, role), 1):
            self.setCellWidget(row, column, widget)
        for box, boxes, what in ((person, self.people, "Person"), (role, self.roles, "Role")):
            box.setAccessibleName(f"{what} of {text}")
            box.activated.connect(lambda: changed())
            boxes.append(box)
        self.setItem(row, 0, QTableWidgetItem(text))
        self.setItem(row, 4, QTableWidgetItem())

    def maps(self) -> list[str]:
        rows = zip(self.people, self.roles, self._places, strict=True)
        return [
            f"{person.currentText()}.{role.currentData()}={name}"
            for person, role, (_, _, name) in rows
            if role.currentData()
        ]

    def refresh(self) -> None:
        states = {(q["person"], q["role"]): q for q in self._link.status["qualities"]}
        for row, (person, role) in enumerate(zip(self.people, self.roles, strict=True)):
            state, item = states.get((person.currentText(), role.currentData())), self.item(row, 4)
            if item:
                item.setText(f"{'⚠' if state['code'] else '✓'} {state['state']}" if state else "")
            self.cellWidget(row, 1).update()
