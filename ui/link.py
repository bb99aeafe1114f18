"""A window's connection to a run: its status, streams, clock and, if allowed, its control."""

import contextlib
import json
import queue
import threading
from collections.abc import Iterable
from typing import Any

from ..engine.control import ControlClient, unpack_samples
from ..engine.discovery import STATUS_TYPE
from ..stream import lsl
from ..stream.errors import InputError
from .series import Series

_STATUS_FORMAT = 1
_SILENT_S = 2.0
_ALIVE_EVERY_S = 1.0


def find_run(which: str = "") -> lsl.Found:
    """By its id or its computer, or the only one."""
    if which.isalnum() and (found := lsl.find_one("name", f"synchroscope {which}", 0.5)):
        return found
    runs = [stream for stream in lsl.discover() if stream["type"] == STATUS_TYPE]
    fits = [run for run in runs if which in ("", run["hostname"], run["name"].split()[-1])]
    if len(fits) == 1:
        return fits[0]
    listed = ", ".join(f"{run['name'].split()[-1]} on {run['hostname']}" for run in fits or runs)
    if listed:
        raise InputError(f"Name one of these runs after 'view': {listed}.")
    raise InputError(
        f"No running engine was found. Start one with 'synchroscope run'. {lsl.scope_hint()}"
    )


class Link:
    """Call `poll` often. Connections are made on another thread, so nothing here waits for long."""

    def __init__(self, found: lsl.Found) -> None:
        self._status_inlet = lsl.Inlet(found)
        self.status: dict[str, Any] = {}
        self._heard_s = 0.0
        self._closed, self._beating = threading.Event(), False
        self._hear(5.0)
        if self.status.get("format") != _STATUS_FORMAT:
            raise InputError(
                "That run does not answer in a way that this version knows. Use the same version "
                "for both."
            )
        self.control = ControlClient.for_run(self.status["run"])
        self.series: dict[str, Series] = {}
        self._inlets: dict[str, lsl.Inlet] = {}
        self._wanted: set[str] = set()
        self._tried: dict[str, str] = {}
        self._connected: queue.SimpleQueue[tuple[str, lsl.Inlet, Any]] = queue.SimpleQueue()

    def _hear(self, timeout_s: float = 0.0) -> bool:
        if self._status_inlet.lost:
            return False
        _, texts = self._status_inlet.pull(timeout_s)
        if len(texts):
            self.status, self._heard_s = json.loads(texts[-1][0]), lsl.clock_s()
        return len(texts) > 0

    @property
    def is_silent(self) -> bool:
        return lsl.clock_s() - self._heard_s > _SILENT_S

    @property
    def now_s(self) -> float:
        """The run's clock, carried on from its last status."""
        clock = self.status["clock"]
        since_s = lsl.clock_s() - (clock["lsl_s"] if self.control else self._heard_s)
        return float(
            clock["now_s"]
            + clock["speed"] * min(since_s, _SILENT_S if clock["speed"] == 1 else 0.3)
        )

    def key_of(self, kind: str, person: str = "") -> str:
        """The key of one of the run's own streams, or ""."""
        return next(
            (
                s["key"]
                for s in self.status["streams"]
                if (s["kind"], s["person"]) == (kind, person)
            ),
            "",
        )

    def result(self, kind: str, person: str = "") -> Series | None:
        return self.series.get(self.key_of(kind, person))

    def want(self, keys: Iterable[str]) -> None:
        """Subscribe to these streams and to no others."""
        self._wanted = set(keys)
        for key in self._tried.keys() - self._wanted:
            for held in (self._tried, self._inlets, self.series):
                held.pop(key, None)
        for stream in self.status["streams"]:
            key, uid = stream["key"], stream["uid"]
            if key in self._wanted and uid and self._tried.get(key) != uid:
                self._tried[key] = uid
                threading.Thread(target=self._connect, args=(key, uid), daemon=True).start()

    def _connect(self, key: str, uid: str) -> None:
        try:
            inlet = lsl.Inlet(lsl.find_uid(uid))
            # History comes second, so that nothing falls between it and the live samples.
            self._connected.put((key, inlet, self.control and self.control("history", key=key)))
        except InputError:
            self._tried.pop(key, None)

    def poll(self) -> bool:
        """Take in what has arrived. True if there is a new status."""
        if fresh := self._hear():
            self.want(self._wanted)
        offsets_s = {stream["key"]: stream["offset_s"] for stream in self.status["streams"]}
        while not self._connected.empty():
            key, inlet, history = self._connected.get()
            if self._tried.get(key) == inlet.found["uid"]:
                self._inlets[key] = inlet
                if key not in self.series or self.series[key].spec.labels != inlet.spec.labels:
                    self.series[key] = Series(inlet.spec)
                    if history and (past := unpack_samples(history))[1].shape[1] == len(
                        inlet.spec.channels
                    ):
                        self.series[key].add(past[0] + offsets_s.get(key, 0.0), past[1])
        for key, inlet in self._inlets.items():
            while not inlet.lost:
                times_s, values = inlet.pull()
                if len(times_s):
                    self.series[key].add(times_s + offsets_s.get(key, 0.0), values)
                if not inlet.has_more:
                    break
        return fresh

    def command(self, name: str, /, **arguments: Any) -> Any:
        """Raises InputError with the engine's reason."""
        if not self.control:
            raise InputError(
                "This window only watches. Control the run from the computer that it is on."
            )
        return self.control(name, **arguments)

    def tell(self, name: str, /, **arguments: Any) -> None:
        """A command whose failure changes nothing."""
        with contextlib.suppress(InputError):
            self.command(name, **arguments)

    def keep_alive(self) -> None:
        """From now until `close`, tell the engine that this window is there."""

        def beat() -> None:
            while not self._closed.wait(_ALIVE_EVERY_S):
                self.tell("alive")

        if self.control and not self._beating:
            self._beating = True
            threading.Thread(target=beat, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self.want(())
