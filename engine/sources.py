"""Sources of the three kinds: played, acquired from a device, or already on LSL."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..drivers.acquisition import Acquisition
from ..drivers.amplifiers import (
    Adjustment,
    adjusted,
    adjustments_from,
    amplifier_channel,
    converted,
)
from ..drivers.device import Device
from ..drivers.files.opening import read_file, split_file
from ..drivers.options import Options, split_options
from ..drivers.playback import Playback, Replay
from ..drivers.registry import driver_for, schemes
from ..drivers.simulator import Simulator, simulation_from
from ..stream import lsl
from ..stream.errors import InputError, UsageError
from ..stream.mapping import PERSON
from ..stream.model import Block, Channel, Recording, StreamSpec
from ..stream.run_log import read_log
from ..stream.scaling import line_through
from ..stream.units import canonical
from .feeds import Feed
from .finder import Wanted, find_now, open_inlet
from .setup_file import ChannelSetup, SourceSetup


class Source:
    """Made without touching hardware; `open` then gives it `specs`, and `subscribe` its `feeds`."""

    def __init__(self, title: str, options: Options, channels: Sequence[ChannelSetup]) -> None:
        self.title = title
        self._adjustments = adjustments_from(options) + [_adjustment(c) for c in channels]
        self._person = options.text("person")
        if self._person and not PERSON.fullmatch(self._person):
            raise UsageError(f"Name the person {self._person!r} with letters, digits or _ only.")
        self.latency_s = options.number("latency", 0.0, -1, 1)
        #: The rate to analyse at, where a stream declares none or a wrong one.
        self.rate_hz = 0.0
        self.specs: list[StreamSpec] = []
        #: The same, with the channel types that their roles give them.
        self.typed_specs: list[StreamSpec] = []
        self.feeds: list[Feed] = []
        self.warnings: list[str] = []
        self.usual_maps: list[str] = []
        self._outlets: list[lsl.Outlet] = []

    @property
    def problem(self) -> str:
        return ""

    def open(self) -> None:
        """Sources that need no connection have their streams from the start."""

    def _describe(self, specs: Sequence[StreamSpec]) -> None:
        specs, self.conversions = adjusted(specs, self._adjustments)
        self.specs = [replace(spec, person=self._person or spec.person) for spec in specs]

    def publish(self, source_id: str) -> None:
        self._outlets = [
            lsl.Outlet(replace(spec, source_id=f"{source_id}-{number}", kind="raw"))
            for number, spec in enumerate(self.typed_specs, 1)
        ]

    @property
    def has_subscribers(self) -> bool:
        return any(outlet.has_subscribers for outlet in self._outlets)

    def retype(self) -> None:
        """Let recordings have the channel types that new roles gave."""
        for feed, spec in zip(self.feeds, self.typed_specs, strict=True):
            if not feed.foreign:
                feed.spec = replace(feed.spec, channels=spec.channels)

    def subscribe(self) -> None:
        self.feeds = [Feed(outlet.spec) for outlet in self._outlets]
        for feed, outlet in zip(self.feeds, self._outlets, strict=True):
            feed.connect(lsl.Inlet(outlet.found))

    def start(self) -> None:
        """Begin to send, if the source keeps its own time."""

    def _push(self, block: Block) -> None:
        self._outlets[block.stream].push(
            block.times_s, converted(self.conversions[block.stream], block.values)
        )

    def stop(self) -> None:
        """Let go of any hardware."""

    def close(self) -> None:
        """Inlets go before their outlets, or liblsl reports each as broken."""
        self.stop()
        for feed in self.feeds:
            feed.inlet = None
        for outlet in self._outlets:
            outlet.close()


class PlayedSource(Source):
    playback: Playback
    recording: Recording | None = None

    def take(self, playback: Playback) -> None:
        self.playback = playback
        self._describe(playback.streams)

    def play(self, until_s: float, origin_s: float) -> list[int]:
        """Send the signal up to a time, and say how many samples went out on each stream."""
        blocks = self.playback.read(until_s)
        for stream, times_s, values in blocks:
            self._push(Block(stream, origin_s + times_s, values))
        return [len(block.times_s) for block in blocks]


class DeviceSource(Source):
    device: Device
    _acquisition: Acquisition | None = None

    @property
    def problem(self) -> str:
        return self._acquisition.problem if self._acquisition else ""

    def open(self) -> None:
        self._acquisition = Acquisition(self.device)
        self._describe(self._acquisition.streams)

    def start(self) -> None:
        assert self._acquisition
        self._acquisition.deliver_to(self._push)

    def stop(self) -> None:
        if self._acquisition:
            self._acquisition.stop()


class LslSource(Source):
    """Its samples are recorded as they come, so adjustments count in the analysis only."""

    wanted: Wanted
    _found: lsl.Found

    @property
    def problem(self) -> str:
        return self.wanted.problem

    def find(self, wait_s: float) -> None:
        self._found = find_now(self.wanted, wait_s)

    def open(self) -> None:
        inlet, offset_s = open_inlet(self._found)
        self._describe([inlet.spec])
        if any(change.curve for change in self.conversions[0]):
            raise InputError("A curve cannot be applied to another program's stream. Give points.")
        self.wanted.feed = Feed(inlet.spec, foreign=True, by_arrival=self.wanted.by_arrival)
        self.wanted.feed.connect(inlet, offset_s)
        self.feeds = [self.wanted.feed]

    def publish(self, source_id: str) -> None:
        """It is on LSL already."""

    def subscribe(self) -> None:
        """It has been since it was opened."""


def prepare_source(setup: SourceSetup, rate_hz: float = 0.0) -> Source:
    """Check the options, read a file or find a stream. `rate_hz` is for those that have none."""
    scheme = re.match(r"([a-z][\w-]+):", setup.source, re.IGNORECASE)
    is_file = scheme is None or os.path.lexists(setup.source.partition("?")[0])
    target, given = split_file(setup.source) if is_file else split_options(setup.source)
    listed = {
        k: ",".join(map(str, v)) if isinstance(v, list) else v for k, v in setup.options.items()
    }
    title = target.name if isinstance(target, Path) else target
    options = Options(title, listed | given)
    if isinstance(target, Path):
        return _file_source(PlayedSource(title, options, setup.channels), target, options, rate_hz)
    kind, _, address = target.partition(":")
    if rate_hz and kind.lower() in ("sim", "serial", "olimex", "bitalino", "biopac-api", "lsl"):
        options = Options(title, {"rate": f"{rate_hz:g}", **listed, **given})
    if kind.lower() == "sim":
        played = PlayedSource("simulator", options, setup.channels)
        played.take(Simulator(simulation_from(options)))
        options.refuse_others()
        return played
    if kind.lower() == "lsl":
        foreign = LslSource(title, options, setup.channels)
        foreign.wanted = Wanted.from_options(address, options)
        foreign.rate_hz, wait_s = (
            options.number("rate", 0.0, 0.01, 1e6),
            options.number("wait", 4.0, 0, 3600),
        )
        options.refuse_others()
        foreign.find(wait_s)
        return foreign
    if (driver := driver_for(kind.lower())) is None:
        known = ", ".join(f"{name}:" for name in ("sim", "lsl", *schemes()))
        raise InputError(
            f"{target!r} is neither a file nor a kind of source. The kinds are {known}"
        )
    acquired = DeviceSource(title, options, setup.channels)
    acquired.device = driver(address, options)
    options.refuse_others()
    return acquired


def _file_source(source: PlayedSource, path: Path, options: Options, rate_hz: float) -> Source:
    source.recording = recording = read_file(path, options, rate_hz)
    source.warnings = recording.warnings
    source.take(Replay(recording))
    if not source.specs:
        raise InputError(
            f"{path.name} holds no samples to replay. Check that it is the right file."
        )
    if log := read_log(recording):
        names = {
            track.stream_id: track.spec.name for track in recording.inputs if len(track.times_s)
        }
        source.usual_maps = [
            f"{a.person}.{a.role}={names[a.stream]}/{a.label}"
            for a in log.assignments
            if a.stream in names
        ]
    return source


def align_replays(sources: Sequence[Source]) -> None:
    """Files that are stamped with the time of day keep their distance from each other."""
    dated = [
        s
        for s in sources
        if isinstance(s, PlayedSource) and s.recording and s.recording.start_s > 1e8
    ]
    starts_s = [source.recording.start_s for source in dated if source.recording]
    if len(dated) > 1 and max(starts_s) - min(starts_s) < 3600:
        for source in dated:
            assert source.recording
            source.take(Replay(source.recording, min(starts_s)))


def _adjustment(setup: ChannelSetup) -> Adjustment:
    """One change, so that a new label cannot hide the channel from a second."""
    change = amplifier_channel(setup.amplifier, setup.gain) if setup.amplifier else Channel("")
    scale, offset = line_through(setup.points) if setup.points else (setup.scale, setup.offset)
    label = setup.label or (change.label if isinstance(setup.channel, int) else "")
    unit = canonical(setup.unit) or change.unit
    both = Channel(
        label, unit, change.type, change.scale * scale, change.offset * scale + offset, setup.curve
    )
    return Adjustment(setup.channel, both)
