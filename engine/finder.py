"""Picks other programs' LSL streams, and finds them again when they come late or come back."""

import queue
import threading
import time
from dataclasses import dataclass, field

from ..drivers.options import Options, split_options
from ..stream import lsl
from ..stream.errors import InputError
from .feeds import Feed

_FIELDS: dict[str, lsl.Field] = {
    "host": "hostname",
    "type": "type",
    "source_id": "source_id",
    "uid": "uid",
}
_IDENTITY: tuple[lsl.Field, ...] = ("name", "type", "source_id", "hostname")
# Long enough for a second stream of the same name to answer too.
_SETTLE_S = 0.7


@dataclass
class Wanted:
    """A stream by its name, or failing that its type, narrowed by `fields`."""

    name: str
    fields: dict[lsl.Field, str]
    by_arrival: bool = False
    feed: Feed | None = None
    #: Look-alikes that were there beside ours, and so can never be ours come back.
    others: set[str] = field(default_factory=set)
    problem: str = ""

    @classmethod
    def from_options(cls, name: str, options: Options) -> "Wanted":
        fields = {key: value for option, key in _FIELDS.items() if (value := options.text(option))}
        return cls(name, fields, options.choice("stamps", ["lsl", "arrival"], "lsl") == "arrival")

    @classmethod
    def parse(cls, text: str) -> "Wanted":
        name, given = split_options(text.removeprefix("lsl:"))
        options = Options(f"lsl:{name}", given)
        wanted = cls.from_options(name, options)
        options.refuse_others()
        return wanted

    def choose(self, visible: list[lsl.Found]) -> lsl.Found | None:
        """Raises InputError if several fit."""
        fits = [
            stream
            for stream in visible
            if all(stream[key] == value for key, value in self.fields.items())
            and stream["uid"] not in self.others
        ]
        named = [stream for stream in fits if self.name in ("", stream["name"])]
        fits = named or [
            stream for stream in fits if self.name in (stream["type"], stream["source_id"])
        ]
        if len(fits) > 1:
            hosts = [stream["hostname"] for stream in fits]
            choices = ", ".join(
                f"'lsl:{stream['name']}?host={host}"
                + (f"&uid={stream['uid']}'" if hosts.count(host) > 1 else "'")
                for stream, host in zip(fits, hosts, strict=True)
            )
            raise InputError(f"{len(fits)} LSL streams fit {self.name!r}. Choose one of {choices}.")
        return fits[0] if fits else None

    def pin(self, found: lsl.Found, visible: list[lsl.Found]) -> None:
        """From now on accept only this stream, or its successor from the same computer."""
        self.name, self.fields = found["name"], {key: found[key] for key in _IDENTITY}
        self.others |= {stream["uid"] for stream in visible} - {found["uid"]}


def open_inlet(found: lsl.Found) -> tuple[lsl.Inlet, float]:
    """The inlet, and its clock offset."""
    inlet = lsl.Inlet(found)
    offset_s = inlet.offset_s(5.0)
    if offset_s is None:
        raise InputError(
            f"The clock of {found['name']!r} cannot be measured. Let UDP through the firewall on "
            f"{found['hostname']}."
        )
    return inlet, offset_s


def find_now(wanted: Wanted, wait_s: float) -> lsl.Found:
    deadline_s = time.monotonic() + wait_s
    while True:
        visible = lsl.discover(_SETTLE_S)
        if found := wanted.choose(visible):
            wanted.pin(found, visible)
            return found
        if time.monotonic() > deadline_s:
            names = ", ".join(sorted({repr(stream["name"]) for stream in visible})) or "none"
            raise InputError(
                f"The LSL stream {wanted.name!r} was not found. Start the program that sends it. "
                f"{lsl.scope_hint()} Streams in reach: {names}."
            )


class Finder:
    """Looks on its own thread, and hands each new connection to the live loop."""

    def __init__(self, wanted: list[Wanted]) -> None:
        self._wanted, self._stopping = wanted, threading.Event()
        self._connected: queue.SimpleQueue[tuple[Wanted, lsl.Inlet, float]] = queue.SimpleQueue()
        self._taken: dict[int, str] = {}
        self._thread = threading.Thread(target=self._look, name="finder", daemon=True)

    def start(self) -> None:
        self._taken = {id(wanted): wanted.feed.uid for wanted in self._wanted if wanted.feed}
        if self._wanted:
            self._thread.start()

    def new_connections(self) -> list[tuple[Wanted, lsl.Inlet, float]]:
        return [self._connected.get() for _ in range(self._connected.qsize())]

    def stop(self) -> None:
        self._stopping.set()

    def _look(self) -> None:
        watcher = lsl.Watcher()
        self._stopping.wait(_SETTLE_S)
        while not self._stopping.wait(0.1):
            visible = watcher.visible()
            for wanted in self._wanted:
                try:
                    self._check(wanted, visible)
                except InputError as error:
                    wanted.problem = str(error)

    def _check(self, wanted: Wanted, visible: list[lsl.Found]) -> None:
        feed, taken = wanted.feed, self._taken.get(id(wanted))
        if self._connected.qsize() or (taken and not feed):
            return
        uids = {stream["uid"] for stream in visible}
        if feed and feed.inlet and (feed.state != "lost" or taken in uids):
            # A successor can show up just before we notice the loss, so only a healthy moment
            # counts.
            if feed.state == "ok" and feed.spec.rate_hz and feed.heard_lately:
                wanted.others |= uids - {taken}
            return
        successors = [stream for stream in visible if stream["uid"] != taken]
        found = wanted.choose(successors) or wanted.choose(visible)
        if found is None:
            return
        try:
            inlet, offset_s = open_inlet(found)
        except InputError:
            if found["uid"] == taken:  # A dead stream stays listed for a moment.
                return
            raise
        if feed and (inlet.spec.labels, inlet.spec.rate_hz) != (
            feed.spec.labels,
            feed.spec.rate_hz,
        ):
            wanted.others.add(found["uid"])
            raise InputError(f"{wanted.name!r} came back with other channels. Set it up as it was.")
        wanted.pin(found, visible)
        wanted.problem, self._taken[id(wanted)] = "", found["uid"]
        self._connected.put((wanted, inlet, offset_s))
