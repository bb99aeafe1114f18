"""Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def stopping_on_signals(stopping: threading.Event) -> Iterator[threading.Event]:
    def request(*_: object) -> None:
        # The interrupted code may hold the event's lock, so another thread must set it.
        threading.Thread(target=stopping.set).start()

    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # Under nohup, a closed terminal is meant to change nothing.
    wanted = [
        getattr(signal, n)
        for n in names
        if n != "SIGHUP" or signal.getsignal(getattr(signal, n)) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, request) for number in wanted}
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
