"""What a run knows of its operator's window, and what it does when that window is gone."""

import math
from typing import TYPE_CHECKING

from ..stream import lsl, markers

if TYPE_CHECKING:
    from .run import Run

_SILENT_S = 4.0


class Attendance:
    """A window that can control the run says every second that it is there."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        self.heard_s = -math.inf
        #: Set for a run from the start screen, which has no terminal to be stopped from.
        self.ends_with_window = False
        #: A note still being typed, and when it began. It must not be lost with the recording.
        self.draft: tuple[str, float] | None = None
        self.baseline_began_s: float | None = None
        self._shows_protocol = self._lost = False

    @property
    def is_present(self) -> bool:
        return lsl.clock_s() - self.heard_s < _SILENT_S

    def begin_protocol(self) -> None:
        """One that begins without a window is meant to run without one."""
        self._shows_protocol, self._lost = self.is_present, False

    def check(self) -> None:
        """Markers must not tell of stimuli that nobody saw."""
        run, conductor = self._run, self._run.conductor
        if not (self._shows_protocol and conductor and not conductor.finished):
            return
        if self._lost == self.is_present:
            self._lost = not self._lost
            run.mark((markers.SOURCE_LOST if self._lost else markers.SOURCE_BACK) + "window")
        if self._lost and conductor.needs_window:
            conductor.pause(True, run.now_s)
            run.say("The protocol waits for its window. 'synchroscope view' brings it back.")

    def keep_draft(self) -> None:
        if self.draft:
            self._run.mark(*self.draft)
            self.draft = None
