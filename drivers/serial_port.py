"""What all serial drivers share: opening a port, and asking a board something."""

import contextlib
import errno
import time
from collections.abc import Callable, Iterator

import serial
from serial.tools import list_ports

from ..stream.errors import InputError, UsageError
from .framing import Counts, FrameFinder, Frames

_READ_S = 0.008
_QUIET_S = 0.1
#: Opening a port restarts many boards, which then hear nothing for about two seconds.
STARTUP_S = 6.0


def serial_ports() -> list[tuple[str, str]]:
    """Each port's name and description."""
    return sorted((port.device, port.description) for port in list_ports.comports())


class Port:
    """`name` may also be one of pyserial's URLs, such as `socket://127.0.0.1:7777`."""

    def __init__(self, name: str, baud: int) -> None:
        if not name:
            raise UsageError(
                "Name the port after the colon. 'synchroscope devices' lists the ports."
            )
        if baud == 1200:
            raise UsageError(
                "1200 baud sends some Arduinos into their bootloader. Use another rate."
            )
        self.name, self._baud = name, baud
        self._serial: serial.Serial | None = None
        self._heard_s = 0.0

    def open(self) -> None:
        try:
            self._serial = serial.serial_for_url(
                self.name, self._baud, timeout=_READ_S, write_timeout=1.0, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(self._explain(error)) from error

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        # Windows calls a busy port "Access is denied".
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            return (
                f"Port {self.name} is busy. Close the program that has it, such as a serial "
                "monitor."
            )
        if code == errno.EACCES:
            return f"You may not use {self.name}. Join the 'dialout' group, then log in again."
        ports = ", ".join(name for name, _ in serial_ports()) or "none"
        cause = "does not exist" if code == errno.ENOENT else f"cannot be opened ({error})"
        return f"Port {self.name} {cause}. Check the cable and the name. Ports found: {ports}."

    def read(self) -> bytes:
        with self._plugged_in() as port:
            data = port.read(1 << 16)
        if data:
            self._heard_s = time.monotonic()
        return data

    def read_promptly(self) -> bytes:
        """Returns with the first byte, where the moment of its arrival is the point."""
        with self._plugged_in() as port:
            return port.read(port.in_waiting or 1)

    @contextlib.contextmanager
    def _plugged_in(self) -> Iterator[serial.Serial]:
        assert self._serial
        try:
            yield self._serial
        except OSError as error:
            raise OSError(f"{self.name} was unplugged or switched off") from error

    @property
    def quiet(self) -> bool:
        return time.monotonic() - self._heard_s > _QUIET_S

    def read_frames(self, finder: FrameFinder) -> tuple[Counts, Frames]:
        data = self.read()
        return finder.idle() if not data and self.quiet else finder.feed(data)

    def write(self, data: bytes) -> None:
        assert self._serial
        self._serial.write(data)

    def listen(self, for_s: float, until: Callable[[bytes], object] = lambda _: False) -> bytes:
        heard, deadline_s = b"", time.monotonic() + for_s
        while time.monotonic() < deadline_s and not until(heard):
            heard = heard[-(1 << 16) :] + self.read()
        return heard

    def close(self, farewell: bytes = b"") -> None:
        if self._serial:
            with contextlib.suppress(OSError):
                self._serial.write(farewell)
            with contextlib.suppress(OSError):
                self._serial.close()
            self._serial = None
