"""What a window on this computer can ask of a run. Commands are carried out on the live thread."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..dsp.settings import PresetName
from ..stream import lsl, markers
from ..stream.errors import InputError
from .conductor import Conductor
from .control import pack_samples
from .protocol_file import Protocol
from .visits import check_code

if TYPE_CHECKING:
    from .run import Run

_LONGEST_LABEL = 2000


class Commands:
    """Each `do_` method is a command."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        self._queue: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def __call__(self, command: str, arguments: dict[str, Any]) -> Any:
        """Called on a connection's thread, where the slow part of a command is done too."""
        if command == "alive":
            self._run.attendance.heard_s = lsl.clock_s()
            return None
        if command == "describe":
            check_code(
                arguments["participant"], Path(arguments.get("folder") or self._run.session.folder)
            )
        if command == "history":
            samples = self._run.board.history.of(arguments["key"])
            return samples and pack_samples(*samples)
        if command == "attach" and arguments.get("dial_uid"):
            arguments = {"inlet": lsl.Inlet(lsl.find_uid(arguments["dial_uid"]))}
        if command == "protocol":
            participant = arguments.pop("participant", self._run.options.participant)
            arguments["protocol"] = Protocol(
                arguments.pop("name"), participant, arguments.pop("stimuli", "")
            )
        if not hasattr(self, f"do_{command}"):
            raise InputError(
                f"The engine knows no command {command!r}. Use the same version for both."
            )
        future: Future[Any] = Future()
        self._queue.put((lambda: getattr(self, f"do_{command}")(**arguments), future))
        try:
            return future.result(15.0)
        except TimeoutError:
            future.cancel()
            raise InputError("The engine is too busy to answer. Try again.") from None

    def carry_out(self) -> None:
        while not self._queue.empty():
            action, future = self._queue.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                result = action()
            except Exception as error:  # A faulty command must never end a recording.
                future.set_exception(
                    error if isinstance(error, InputError) else InputError(repr(error))
                )
            else:
                self._run.reporter.report(now=True)
                future.set_result(result)

    def do_attach(self, inlet: lsl.Inlet | None = None, dial_uid: str = "") -> None:
        self._run.attendance.heard_s = lsl.clock_s()
        if inlet:
            self._run.window_dial.connect(inlet)

    def do_stop(self) -> None:
        self._run.stopping.set()

    def do_mark(self, label: str, time_s: float | None = None) -> None:
        self._run.mark(str(label)[:_LONGEST_LABEL], None if time_s is None else float(time_s))

    def do_draft(self, label: str = "", time_s: float = 0.0) -> None:
        self._run.attendance.draft = (label[:_LONGEST_LABEL], float(time_s)) if label else None

    def do_baseline(self) -> None:
        """Begin one, or end it and calibrate on it."""
        run, began_s = self._run, self._run.attendance.baseline_began_s
        run.mark((markers.PHASE_START if began_s is None else markers.PHASE_END) + "baseline")
        run.attendance.baseline_began_s = run.now_s if began_s is None else None
        if began_s is not None:
            self.do_calibrate(began_s, run.now_s)

    def do_end_with_window(self) -> None:
        self._run.attendance.ends_with_window = True
        self.do_attach()

    def do_describe(self, participant: str, task: str | None = None, folder: str = "") -> None:
        options = self._run.options
        if self._run.board.recorder and participant != options.participant:
            raise InputError("The participant cannot change during a recording. Stop it first.")
        options.participant, options.task = participant, options.task if task is None else task
        self._run.setup.recording.folder = folder or self._run.setup.recording.folder
        self._run.forget_finished_protocol()

    def do_record(self, path: str = "") -> str:
        target = Path(path) if path else self._run.session.next_path()
        self._run.session.start_recording(target)
        return str(target)

    def do_stop_recording(self, with_protocol: bool = False) -> None:
        if with_protocol and self._run.conductor:
            self.do_stop_protocol()
        self._run.session.stop_recording()

    def do_last_recording(self) -> dict[str, Any] | None:
        return self._run.session.closed[-1] if self._run.session.closed else None

    def do_remap(self, maps: list[str], preset: PresetName | None = None) -> None:
        if self._run.board.recorder or (self._run.conductor and not self._run.conductor.finished):
            raise InputError("Roles cannot change during a recording or a protocol. Stop it first.")
        if preset and preset != self._run.settings.preset:
            self._run.settings = replace(self._run.settings, preset=preset, calibrations={})
        self._run.remap(maps)

    def do_calibrate(self, start_s: float, end_s: float) -> None:
        self._run.fitter.start(start_s, end_s)

    def do_protocol(self, protocol: Protocol, record: bool = False) -> None:
        run, former = self._run, self._run.conductor
        if former and not former.finished:
            raise InputError("A protocol is running already. Stop it first.")
        run.conduct(protocol)
        if record and not run.board.recorder:
            try:
                self.do_record()
            except InputError:
                assert run.conductor
                run.conductor.finished = True
                raise
            run.session.ends_with_protocol = True

    @property
    def _conductor(self) -> Conductor:
        if not self._run.conductor:
            raise InputError("No protocol is running. Start one first.")
        return self._run.conductor

    def do_pause(self, paused: bool) -> None:
        self._conductor.pause(paused, self._run.now_s)

    def do_skip(self) -> None:
        self._conductor.skip(self._run.now_s)

    def do_answer(self, value: float) -> None:
        self._conductor.answer(float(value), self._run.now_s)

    def do_stop_protocol(self) -> None:
        self._run.ends_with_protocol = False
        self._conductor.stop(self._run.now_s)
