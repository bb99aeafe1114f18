"""Opens each kind of window, and runs Qt until it closes."""

import os
import signal
import time
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QWidget

from ..stream import lsl
from .link import Link, find_run
from .monitor import MonitorWindow
from .widgets import label, scaled, show_fitted

if TYPE_CHECKING:
    from ..analysis.editor import Editor

_LONGEST_START_S = 600.0
_PATIENCE_S = 3.0


def _application() -> QApplication:
    application = QApplication(["synchroscope"])
    # Where the system does not scale a 4K screen itself, text would be too small to read.
    size = application.primaryScreen().size()
    application.setFont(
        scaled(application.font(), max(1.05, min(size.height() / 1080, size.width() / 1920)))
    )
    return application


def _run(
    application: QApplication, window: QWidget, interrupt: signal.Handlers = signal.SIG_DFL
) -> None:
    signal.signal(signal.SIGINT, interrupt)
    show_fitted(window)
    application.exec()


def start_screen() -> None:
    from .start import StartScreen

    application = _application()
    _run(application, StartScreen())


def view_run(which: str, owns: bool = False) -> None:
    """A window that `owns` its run was launched by it: it waits for it, and leaves Ctrl-C to it."""
    if not owns:
        link = Link(find_run(which))
        application = _application()
        _run(application, MonitorWindow(link, owns=False))
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    application, began_s = _application(), time.monotonic()
    waiting = label(
        "Starting…\n\nThe first run on a computer compiles for up to a minute.", size=1.2
    )
    waiting.setWindowTitle("synchroscope")
    waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
    waiting.setMargin(50)
    first_parent = os.getppid()
    while not (found := lsl.find_one("name", f"synchroscope {which}", 0.05)):
        if os.getppid() != first_parent or time.monotonic() - began_s > _LONGEST_START_S:
            return
        waiting.setVisible(time.monotonic() - began_s > _PATIENCE_S)
        application.processEvents()
    window = MonitorWindow(Link(found), owns=True)
    waiting.hide()
    _run(application, window, signal.SIG_IGN)


def review_recording(editor: "Editor") -> None:
    from .review import ReviewWindow

    application = _application()
    _run(application, ReviewWindow(editor))
