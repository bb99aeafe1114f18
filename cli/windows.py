"""Whether a window can open here, and a run's window as a process of its own."""

import os
import subprocess
import sys
import tempfile

from . import messages

QT_LIBRARIES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon0 libxkbcommon-x11-0 "
    "libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 "
    "libxcb-shape0 libxcb-xinerama0 libxcb-xkb1"
)
_REMEDY = f"Check the display. On Debian or Ubuntu, Qt needs: sudo apt-get install {QT_LIBRARIES}"


def has_display() -> bool:
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    return named or sys.platform in ("win32", "darwin")


def require_display() -> None:
    from ..stream.errors import InputError

    if not has_display():
        raise InputError(
            "This command opens a window, and there is no display. Run it on a desktop."
        )
    try:
        import PySide6.QtWidgets  # noqa: F401
    except ImportError as error:
        raise InputError(f"Qt cannot start ({error}). {_REMEDY}") from error


class WindowProcess:
    """If it freezes or dies, the run goes on."""

    def __init__(self, run_id: str, network: str) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        command = [
            sys.executable,
            "-P",
            "-m",
            "synchroscope.cli",
            "view",
            run_id,
            "--network",
            network,
            "--owns",
        ]
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=None if messages.debugging else self._errors,
        )
        self._reported = False

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def news(self) -> str:
        """Said once, if the window has gone without being closed."""
        if self._reported or not self._process.poll():
            return ""
        self._reported = True
        self._errors.seek(0)
        errors = self._errors.read().decode("utf-8", "replace")
        if "platform plugin" in errors or "Qt cannot start" in errors:
            return f"The window cannot open, so the run goes on here. {_REMEDY}"
        last = errors.strip().rpartition("\n")[2]
        return (
            f"The window has gone{f' ({last})' * bool(last)}. The run goes on; 'synchroscope "
            "view' brings it back."
        )

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._errors.close()
