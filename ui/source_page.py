"""The start screen's first page: the demo, a saved set-up, or devices."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..engine import home
from ..engine.control import own_runs
from ..engine.discovery import RESULTS, Candidate, find_devices
from ..engine.setup_file import Setup, SourceSetup, load_setup
from ..stream import lsl
from ..stream.errors import InputError
from .dialogs import in_a_row
from .widgets import button, card, label, list_box

_DATA = Qt.ItemDataRole.UserRole
_BOARDS = {
    "serial": "Text lines (Arduino)",
    "bitalino": "BITalino",
    "cyton": "OpenBCI Cyton",
    "olimex": "Olimex",
    "trigger": "Trigger box",
}


class SourcePage(QWidget):
    def __init__(self, connect: Callable[[Setup], None], rejoin: Callable[[str], None]) -> None:
        super().__init__()
        self._connect = connect
        self.setups, self.devices, self.message = (
            list_box("Set-ups"),
            list_box("Devices"),
            label(style="warning", size=1.1, wrap=True),
        )
        self.board = QComboBox()
        for scheme, name in _BOARDS.items():
            self.board.addItem(name, scheme)
        self.typed = QLineEdit(
            placeholderText="Another source: a file, biopac-ndt:HOST, bitalino:COM5?rate=100 …"
        )
        self.use_setup_button = button("&Use this set-up", self._use_setup, primary=True)
        self.find_button, self.connect_button = (
            button("&Find devices", self.find),
            button("&Connect", self._use_devices, primary=True),
        )
        self.setups.itemActivated.connect(self._use_setup)
        self.typed.returnPressed.connect(self._use_devices)
        columns = QHBoxLayout()
        columns.addWidget(
            card(
                "A saved set-up, or the demo",
                self.setups,
                in_a_row(button("&Open a set-up…", self._open_setup), self.use_setup_button),
            ),
            2,
        )
        rows = (
            in_a_row(label("The board on a ticked serial port is"), self.board),
            in_a_row(self.typed, button("Choose a file…", self._open_file)),
        )
        columns.addWidget(
            card(
                "Or devices: tick those to record",
                self.devices,
                *rows,
                in_a_row(self.find_button, self.connect_button),
            ),
            3,
        )
        layout = QVBoxLayout(self)
        self.rejoin_button = button(
            "&Return to the run that is going on",
            lambda: rejoin(next(iter(own_runs()), "")),
            primary=True,
        )
        layout.addWidget(self.rejoin_button)
        layout.addWidget(label("Where do the signals come from?", size=1.6, bold=True))
        layout.addLayout(columns, 1)
        layout.addWidget(self.message)
        self._search: Future[list[Candidate]] | None = None
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show_found)
        self.rejoin_button.hide()
        self.list_setups()
        self.find()

    def list_setups(self) -> None:
        self.setups.clear()
        saved = {path.stem: str(path) for path in sorted(home.folder("setups").glob("*.toml"))}
        for name, source in [
            *saved.items(),
            ("Demo: a simulated participant", "demo"),
            ("Demo: two simulated people", "demo-pair"),
        ]:
            QListWidgetItem(name, self.setups).setData(_DATA, source)
        self.setups.setCurrentRow(0)

    def find(self) -> None:  # type: ignore[override]
        self.find_button.setEnabled(False)
        self._search = ThreadPoolExecutor(1).submit(find_devices)
        self._timer.start()

    def _show_found(self) -> None:
        if self._search and self._search.done():
            self._timer.stop()
            self.find_button.setEnabled(True)
            self.devices.clear()
            self.rejoin_button.setVisible(bool(own_runs()))
            for found in [each for each in self._search.result() if each.kind != RESULTS]:
                item = QListWidgetItem(
                    f"{found.source.removeprefix('serial:')}    {found.description}", self.devices
                )
                item.setData(_DATA, found.source)
                item.setCheckState(Qt.CheckState.Unchecked)
            if not self.devices.count():
                QListWidgetItem(
                    f"No serial ports or LSL streams were found. {lsl.scope_hint()}", self.devices
                ).setFlags(Qt.ItemFlag.NoItemFlags)
            self.devices.setWordWrap(True)

    def _use(self, name: str) -> None:
        try:
            self._connect(load_setup(name))
        except InputError as error:
            self.message.setText(str(error))

    def _use_setup(self) -> None:
        self._use(self.setups.currentItem().data(_DATA))

    def _open_setup(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Set-up", "", "Set-ups (*.toml)")[0]:
            self._use(name)

    def _open_file(self) -> None:
        self.typed.setText(
            QFileDialog.getOpenFileName(self, "A recording to replay")[0] or self.typed.text()
        )

    def _use_devices(self) -> None:
        items = [self.devices.item(row) for row in range(self.devices.count())]
        ticked = [item.data(_DATA) for item in items if item.checkState() == Qt.CheckState.Checked]
        sources = [
            f"{self.board.currentData()}:{s.removeprefix('serial:')}"
            if s.startswith("serial:")
            else s
            for s in ticked
        ]
        if typed := self.typed.text().strip():
            name, mark, options = typed.partition("?")
            sources.append(
                str(Path(name).absolute()) + mark + options if Path(name).exists() else typed
            )
        if sources:
            self._connect(
                Setup(
                    sources=[SourceSetup(source=source) for source in sources],
                    network="lab" if lsl.reaches_lab() else "local",
                )
            )
        else:
            self.message.setText("Tick a device, or type a source.")
