"""What a window on this computer can ask of a run. Commands are carried out on the live thread."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..dsp.settings import PresetName
from ..stream import lsl
from ..stream.errors import InputError
from .conductor import Conductor
from .control import pack_samples
from .protocol_file import Protocol

if TYPE_CHECKING:
    from .run import Run

_LONGEST_LABEL = 2000


class Commands:
    """Each `do_` method is a command."""

    def __init__(self, run: "Run") -> None:
        self._run, self.has_window = run, False
        self._queue: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def __call__(self, command: str, arguments: dict[str, Any]) -> Any:
        """Called on a connection's thread, where the slow part of a command is done too."""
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
        self.has_window = True
        if inlet:
            self._run.window_dial.connect(inlet)

    def do_stop(self) -> None:
        self._run.stopping.set()

    def do_mark(self, label: str, time_s: float | None = None) -> None:
        self._run.mark(str(label)[:_LONGEST_LABEL], None if time_s is None else float(time_s))

    def do_describe(self, participant: str = "", task: str = "", folder: str = "") -> None:
        self._run.options.participant, self._run.options.task = participant, task
        self._run.setup.recording.folder = folder or self._run.setup.recording.folder
        self._run.forget_finished_protocol()

    def do_record(self, path: str = "") -> str:
        target = Path(path) if path else self._run.session.next_path()
        self._run.session.start_recording(target)
        return str(target)

    def do_stop_recording(self) -> None:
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
