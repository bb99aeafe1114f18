"""The start screen: from nothing to a running, recording monitor."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QStackedWidget

from ..engine.setup_file import Setup
from ..stream import lsl
from ..stream.errors import InputError
from .check_page import CheckPage
from .engine_process import EngineProcess
from .link import Link, find_run
from .monitor import MonitorWindow
from .preferences import load_preferences
from .source_page import SourcePage
from .theme import apply_theme
from .widgets import show_fitted


class StartScreen(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self._theme = apply_theme(load_preferences().theme)
        self.setWindowTitle("synchroscope")
        self.resize(1240, 680)
        self.engine: EngineProcess | None = None
        self._link: Link | None = None
        self._setup = Setup()
        self.sources = SourcePage(self._connect, self._rejoin)
        self.check: CheckPage | None = None
        self.monitor: MonitorWindow | None = None
        self.addWidget(self.sources)
        self._timer = QTimer(self, interval=60)
        self._timer.timeout.connect(self._tick)

    def _connect(self, setup: Setup) -> None:
        self._disconnect()
        self._setup = setup
        # The protocol waits for Start, and the engine must be findable wherever this window looks.
        launched = setup.model_copy(
            update={"protocol": "", "network": "lab" if lsl.reaches_lab() else setup.network}
        )
        self.engine = EngineProcess(launched)
        self.sources.message.setText("Connecting…")
        self._timer.start()

    def _tick(self) -> None:
        if self._link and self.check:
            self._link.poll()
            self.check.refresh()
        elif self.engine:
            try:
                self._link = self.engine.link()
            except InputError as error:
                self._disconnect()
                self.sources.message.setText(
                    str(error).replace(
                        "with --rate, for example --rate 250", "after its name, as in ?rate=250"
                    )
                )
                return
            if self.engine.last_words.startswith("Compiling"):
                self.sources.message.setText(self.engine.last_words)
            if self._link:
                self._link.tell("end_with_window")
                self._link.keep_alive()
                self.check = CheckPage(
                    self._link, self._setup, self._theme, self._disconnect, self._hand_over
                )
                self.setCurrentIndex(self.addWidget(self.check))
                self.check.participant.setFocus()

    def _disconnect(self) -> None:
        self._timer.stop()
        if self._link:
            self._link.close()
            self._link.tell("stop")
        if self.engine:
            self.engine.stop()
        if self.check:
            self.removeWidget(self.check)
            self.check.deleteLater()
        self.engine = self._link = self.check = None
        self.sources.message.clear()
        self.sources.list_setups()

    def _rejoin(self, run_id: str) -> None:
        self._disconnect()
        try:
            self._link = Link(find_run(run_id))
        except InputError as error:
            self.sources.message.setText(str(error))
        else:
            self._hand_over()

    def _hand_over(self) -> None:
        assert self._link
        self._timer.stop()
        self._link.poll()
        self.monitor = MonitorWindow(self._link, owns=self.engine is not None)
        show_fitted(self.monitor)
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.monitor:
            self._disconnect()
