"""One run: its sources, its analysis and its recording, and the loop that moves samples through."""

import contextlib
import math
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..drivers.simulator import Simulator
from ..dsp.warmup import warm_up
from ..stream import lsl, markers
from ..stream.errors import UsageError
from ..stream.mapping import Assignment, remarks
from ..stream.model import marker_spec
from .attendance import Attendance
from .calibration import monitor_settings
from .classifying import LiveClassifier, load_classifier
from .commands import Commands
from .conductor import Conductor, Hooks
from .control import ControlServer, Slot
from .disk import check_target
from .feeds import SILENCE_S, Feed
from .finder import Finder, Wanted
from .fitting import Fitter
from .live_analysis import LiveAnalysis, rating_spec
from .naming import fill_template
from .osc import OscSender
from .outputs import Output, Switchboard
from .pacing import Pacing
from .protocol_file import Protocol
from .session import Session
from .setup_file import Setup
from .sources import LslSource, align_replays, prepare_source
from .status import StatusReporter
from .streaming import LINGER_S
from .timeline import LONGEST_STEP_S, Timeline
from .wiring import assign_sources

# Under a protocol, sped-up play moves in steps this short, so that feedback keeps up.
_PROTOCOL_STEP_S = 0.2


@dataclass
class RunOptions:
    """What belongs to one run rather than to a lab's set-up. `maps` replace the set-up's roles."""

    maps: list[str] = field(default_factory=list)
    rate_hz: float = 0.0
    speed: float = 1.0
    duration_s: float | None = None
    record: str = ""
    participant: str = ""
    task: str = ""
    run_id: str = field(default_factory=lambda: secrets.token_hex(6))


class Run:
    """Making one checks all that can be checked without hardware. Then `open`, `loop` and `close`.

    Only `stopping`, `commands` and `reporter.newest` may be used from other threads.
    """

    def __init__(self, setup: Setup, options: RunOptions, say: Callable[[str], None]) -> None:
        lsl.configure(setup.network)
        if not setup.sources:
            raise UsageError(
                "Name a source: a file, sim:, lsl:NAME, serial:PORT, or --config FILE."
            )
        self.setup, self.options, self.say = setup, options, say
        self._protocol = (
            Protocol(setup.protocol, options.participant, setup.stimuli) if setup.protocol else None
        )
        self._record_to: Path | None = None
        if options.record:
            task = options.task or (self._protocol.key if self._protocol else "")
            check_target(path := fill_template(options.record, options.participant, task))
            self._record_to = path
            if "{participant}" in options.record and not options.participant:
                say(
                    "The participant is 'unknown' in the file's name. Give a code with "
                    "--participant."
                )
        self.settings = monitor_settings(setup.model)
        self._model = (
            load_classifier(Path(setup.model.classifier)) if setup.model.classifier else None
        )
        self._osc = OscSender(setup.osc) if setup.osc else None
        self.also = [Wanted.parse(name) for name in setup.recording.also]
        self.sources = [prepare_source(source, options.rate_hz) for source in setup.sources]
        align_replays(self.sources)
        self.timeline = Timeline(self.sources, options.speed, options.duration_s, bool(self.also))
        if not self.timeline.is_live:
            assign_sources(self.sources, options.maps or setup.maps)
        self.stopping = threading.Event()
        self.conductor: Conductor | None = None
        self.attendance = Attendance(self)
        self.ends_with_protocol = self._protocol is not None
        self._cleanup = contextlib.ExitStack()

    def open(self, compiling: Callable[[float], None] = lambda share: None) -> None:
        for source in self.sources:
            for warning in source.warnings:
                self.say(warning)
        warm_up(compiling)
        slot = Slot()
        self._cleanup.callback(slot.release)
        self.timeline.restart()
        for source in self.sources:
            self._cleanup.callback(source.close)
            source.open()
        assignments = assign_sources(self.sources, self.options.maps or self.setup.maps)
        for number, source in enumerate(self.sources, 1):
            source.publish(f"{slot.source_id}-source{number}")
            source.subscribe()
        self.feeds = [feed for source in self.sources for feed in source.feeds]
        self.board = Switchboard(slot.source_id)
        self._markers = self.board.open(marker_spec("Markers", kind="markers"))
        self.window_dial = Feed(rating_spec("a"), source_id=f"{slot.source_id}-dial")
        self._cleanup.callback(self._disconnect)
        self._analyse(assignments)
        self._announce()
        self.fitter, self.session = Fitter(self), Session(self)
        if self._protocol:
            self.conduct(self._protocol)
        foreign = [source.wanted for source in self.sources if isinstance(source, LslSource)]
        self._finder = Finder(foreign + self.also)
        self._cleanup.callback(self._finder.stop)
        self.commands = Commands(self)
        self._cleanup.callback(ControlServer(slot, self.options.run_id, self.commands).close)
        self.reporter = StatusReporter(self, slot.source_id)
        self._cleanup.callback(self.reporter.close)

    def _analyse(self, assignments: Sequence[Assignment]) -> None:
        self.analysis = LiveAnalysis(assignments, self.feeds, self.settings, self.now_s, self.board)
        self.classifier = (
            LiveClassifier(self._model, self.analysis, self.feeds, self.board)
            if self._model
            else None
        )

    def _announce(self) -> None:
        guessed = not (self.options.maps or self.setup.maps)
        if self.analysis.assignments:
            roles = "; ".join(map(str, self.analysis.assignments))
            self.say(f"Roles{' (guessed; --map changes them)' * guessed}: {roles}")
        for remark in remarks(self.analysis.assignments, [feed.spec for feed in self.feeds]):
            self.say(remark)

    @property
    def now_s(self) -> float:
        return self.timeline.now_s

    @property
    def all_feeds(self) -> list[Feed]:
        """The sources', the other picked streams, and the window's dial unless a channel is it."""
        has_dial = any((a.person, a.role) == ("a", "dial") for a in self.analysis.assignments)
        return (
            self.feeds + [w.feed for w in self.also if w.feed] + [self.window_dial] * (not has_dial)
        )

    @property
    def streams(self) -> list[Feed | Output]:
        """Everything that a recording holds, with the sources' streams first."""
        return [*self.all_feeds, *self.board.outputs]

    def mark(self, label: str, time_s: float | None = None) -> None:
        times_s = np.array([self.now_s if time_s is None else time_s])
        self.board.send(self._markers, times_s, np.array([[label]], object))

    def remap(self, maps: Sequence[str]) -> None:
        """Start the analysis afresh with other roles."""
        assignments = assign_sources(self.sources, maps) if maps else []
        self.forget_finished_protocol()
        former = [
            *self.analysis.outputs,
            *(self.classifier.outputs.values() if self.classifier else ()),
        ]
        self._analyse(assignments)
        self.board.close(former)
        for source in self.sources:
            source.retype()

    def forget_finished_protocol(self) -> None:
        if self.conductor and self.conductor.finished:
            self.board.close(list(self.conductor.outputs.values()))
            self.conductor = None

    def conduct(self, protocol: Protocol) -> None:
        def paced(pacing: Pacing | None) -> None:
            pace = (
                (pacing.start_s - self.timeline.origin_s, pacing.pattern.period_s)
                if pacing
                else None
            )
            for source in self.timeline.played:
                if isinstance(source.playback, Simulator):
                    source.playback.keep_to(pace)

        hooks = Hooks(self.mark, self.fitter.start, paced, self.session.end_phase)
        former = self.conductor
        self.conductor = Conductor(
            protocol, self.analysis, self.board, hooks, self.session.resonance_per_min()
        )
        self.board.close(list(former.outputs.values()) if former else [])
        self.attendance.begin_protocol()

    def wait_for_window(self, is_alive: Callable[[], bool], at_most_s: float = 30.0) -> None:
        """Played signal can wait, so that a window sees all of it. Live signal cannot."""
        deadline_s = time.monotonic() + at_most_s
        while (
            not (self.timeline.is_live or self.attendance.is_present)
            and is_alive()
            and time.monotonic() < deadline_s
        ):
            self.commands.carry_out()
            self.reporter.report()
            if self.stopping.wait(0.01):
                break

    def loop(self) -> None:
        """Until the signal or the protocol ends, or `stopping` is set."""
        self.timeline.start()
        self.analysis.monitor.origin_s = self.timeline.origin_s
        if self._record_to:
            self.session.start_recording(self._record_to, from_the_start=True)
        for source in self.sources:
            source.start()
        for feed in self.feeds:
            feed.start_waiting()
        self._finder.start()
        self.reporter.state = "running"
        self._states = dict.fromkeys(self.feeds, "ok")
        self._began_s = lsl.clock_s()
        self._end_s = math.inf
        if self.conductor:
            self.attendance.begin_protocol()
            self.conductor.advance(self.now_s)
        try:
            while not (self.stopping.is_set() or self._has_ended()):
                self._step()
        finally:
            self._finish()

    def _has_ended(self) -> bool:
        if self.ends_with_protocol and self.conductor and self.conductor.finished:
            return True
        if not self.timeline.is_live:
            return self.timeline.played_out
        regular = [feed for feed in self.feeds if feed.spec.rate_hz and not feed.spec.is_text]
        if regular and all(
            feed.tally.last_s + feed.offset_s + 1.5 / feed.spec.rate_hz >= self._end_s
            for feed in regular
        ):
            return True
        return self.now_s > min(
            self._end_s, self._began_s + self.timeline.duration_s + 1
        ) + SILENCE_S * bool(regular)

    def _step(self) -> None:
        conducting = self.conductor and not self.conductor.finished
        self.timeline.longest_step_s = _PROTOCOL_STEP_S if conducting else LONGEST_STEP_S
        played = self.timeline.step(self.stopping)
        counts = {
            f: n for source, sent in played.items() for f, n in zip(source.feeds, sent, strict=True)
        }
        self._connect_found()
        for feed in self.all_feeds:
            if counts.get(feed, 1):
                self._take(feed, counts.get(feed, 0))
        self._guarded(self._publish)
        self.session.observe()
        if self.conductor:
            self.conductor.advance(self.now_s)
        self.attendance.check()
        self.fitter.apply_finished()
        self.commands.carry_out()
        self._mark_losses()
        self.board.history.tidy(self.now_s)
        self.reporter.report()
        if recorder := self.board.recorder:
            recorder.flush_if_due(self.now_s)
            while (
                recorder.disk.is_behind
                and not self.timeline.is_live
                and not self.stopping.wait(0.01)
            ):
                pass

    def _publish(self) -> None:
        # What a device sent while we were starting may still be on its way.
        if not self.timeline.is_live or self.now_s > self._began_s + SILENCE_S:
            self.analysis.enforce_deadlines(self.now_s)
        results = self.analysis.publish()
        if self._osc:
            self._osc.send(results)
        if self.classifier:
            self.classifier.step(self.now_s)

    def _guarded(self, work: Callable[..., object], *arguments: object) -> None:
        """Results can be worked out again later, so a fault in them must not end the run."""
        if not self.analysis.fault:
            try:
                work(*arguments)
            except Exception as error:
                self.analysis.fault = f"{type(error).__name__}: {error}"

    def _take(self, feed: Feed, expected: int = 0) -> None:
        times_s, values = feed.pull(expected)
        if not len(times_s):
            return
        if (
            self.timeline.is_live
            and self.timeline.duration_s < math.inf
            and not feed.on_other_clock
        ):
            if self._end_s == math.inf and feed in self.feeds and feed.spec.rate_hz:
                self._end_s = times_s[0] + feed.offset_s + self.timeline.duration_s
            within = times_s + feed.offset_s < self._end_s
            times_s, values = times_s[within], values[within]
        if len(times_s):
            self.board.keep(feed, times_s, values)
            self._guarded(self.analysis.take, feed, times_s, values)

    def _connect_found(self) -> None:
        for wanted, inlet, offset_s in self._finder.new_connections():
            if wanted.feed is None:
                wanted.feed = Feed(inlet.spec, foreign=True, by_arrival=wanted.by_arrival)
                self.say(f"Found {inlet.spec.name!r} on {inlet.found['hostname']}.")
            wanted.feed.connect(inlet, offset_s)
            if self.board.recorder:
                self.board.recorder.include(wanted.feed)

    def _mark_losses(self) -> None:
        played = {feed for source in self.timeline.played for feed in source.feeds}
        for feed in self.all_feeds:
            if feed in played or feed is self.window_dial:
                continue
            state, before = feed.state, self._states.get(feed, "ok")
            if state in ("ok", "lost") and state != before:
                self._states[feed] = state
                last_s = feed.tally.last_s + feed.offset_s
                known = state == "lost" and feed.spec.rate_hz and abs(self.now_s - last_s) < 10
                label = markers.SOURCE_LOST if state == "lost" else markers.SOURCE_BACK
                self.mark(label + feed.spec.name, last_s if known else self.now_s)

    def _finish(self) -> None:
        """Close the recording whatever else goes wrong."""
        try:
            for source in self.sources:
                source.stop()
            if self.timeline.is_live:
                time.sleep(0.05)
            for feed in self.all_feeds:
                self._take(feed)
            if self.conductor and not self.conductor.finished:
                self.say("The run ended before its protocol did.")
                self.conductor.stop(self.now_s)
            self.fitter.apply_finished(wait=True)
            self._guarded(self.analysis.finish)
        finally:
            self.session.stop_recording()
            self.reporter.state = "stopped"
            self.reporter.report(now=True)
        time.sleep(LINGER_S)

    def _disconnect(self) -> None:
        self.window_dial.inlet = None
        for output in self.board.outputs:
            output.outlet.close()

    def close(self) -> None:
        self._cleanup.close()
