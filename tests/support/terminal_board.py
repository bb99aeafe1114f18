"""An emulated board on a pseudo-terminal, which can be unplugged."""

import contextlib
import os
import select
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from .signals import person

tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")


def rows(duration_s, rate_hz):
    return np.column_stack([values for _, values in person(duration_s, rate_hz)[0].values()])


class TerminalBoard:
    """Plays `signals` once the port is open. For `boot_s` after that it is deaf and dumb."""

    def __init__(self, board, signals, speed=1.0, boot_s=0.0, greeting=b""):
        self.board, self.path = board, Path(f"port{id(self)}").absolute()
        self._signals, self._speed, self._boot_s, self._greeting = signals, speed, boot_s, greeting
        self.played, self.silent = 0, False

    def __enter__(self):
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.path.symlink_to(os.ttyname(slave))
        os.close(slave)
        os.set_blocking(self._master, False)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *_):
        if not self._stopping.is_set():
            self._stopping.set()
            self._thread.join()
            self.path.unlink()
            os.close(self._master)

    unplug, plug_in = __exit__, __enter__

    def write(self, data):
        while data and not self._stopping.is_set():
            if select.select([], [self._master], [], 0.05)[1]:
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def _run(self):
        opened_s = due_s = None
        while not self._stopping.wait(0.005):
            try:
                heard = os.read(self._master, 4096)
            except BlockingIOError:
                heard = b""
            except OSError:  # Nobody has the port open.
                opened_s = due_s = None
                continue
            now_s = time.monotonic()
            opened_s = opened_s or now_s
            if now_s - opened_s < self._boot_s:
                continue
            self.write(self.board.hear(heard))
            # Opening a port empties it, so the first bytes wait a moment.
            if not self.board.streaming or self.silent or now_s - opened_s < 0.3:
                due_s = None
                continue
            if due_s is None:
                due_s = now_s
                self.write(self._greeting)
            count = min(int((now_s - due_s) * self.board.rate_hz * self._speed), 5000)
            part = self._signals[self.played : self.played + count]
            due_s += count / (self.board.rate_hz * self._speed)
            self.write(self.board.play(part) if len(part) else b"")
            self.played += len(part)
