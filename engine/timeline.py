"""A run's clock: LSL's own with live sources, the played signal's with files or the simulator."""

import math
import threading
from collections.abc import Sequence

from ..stream.errors import UsageError
from ..stream.lsl import clock_s
from .sources import PlayedSource, Source

_LIVE_STEP_S = 0.01
_PLAYED_STEP_S = 0.02
LONGEST_STEP_S = 2.0


class Timeline:
    """`now_s` is `origin_s` plus the signal's time."""

    def __init__(
        self,
        sources: Sequence[Source],
        speed: float,
        duration_s: float | None,
        others_live: bool = False,
    ) -> None:
        self.played = [source for source in sources if isinstance(source, PlayedSource)]
        self.is_live = len(self.played) < len(sources)
        if speed != 1 and (self.is_live or others_live):
            raise UsageError(
                "--speed works with files and the simulator only, as a live source keeps its own "
                "time."
            )
        self.speed, self.longest_step_s = speed, LONGEST_STEP_S
        self.duration_s = duration_s or math.inf
        if not self.is_live:
            self.duration_s = min(self.duration_s, max(s.playback.duration_s for s in self.played))
        self._position_s = 0.0
        self.restart()
        #: How far the run has fallen behind its pace, in seconds of the wall's clock.
        self.behind_s = 0.0

    def restart(self) -> None:
        self.origin_s = self.now_s = self.stepped_s = clock_s()

    def start(self) -> None:
        """Played signal begins now. A live run began when its devices were opened."""
        if not self.is_live:
            self.restart()

    @property
    def played_out(self) -> bool:
        return not self.is_live and self._position_s >= self.duration_s

    def step(self, stopping: threading.Event) -> dict[Source, list[int]]:
        """Wait for the next step, play it, and say how many samples each played stream got."""
        interval_s = _LIVE_STEP_S if self.is_live else _PLAYED_STEP_S
        if (wait_s := self.stepped_s + interval_s - clock_s()) > 0 and not self.behind_s:
            stopping.wait(wait_s)
        self.stepped_s = clock_s()
        due_s = (self.stepped_s - self.origin_s) * self.speed
        self._position_s = (
            due_s if self.is_live else min(due_s, self._position_s + self.longest_step_s)
        )
        self.behind_s = (due_s - self._position_s) / self.speed
        until_s = min(self._position_s, self.duration_s)
        self.now_s = self.stepped_s if self.is_live else self.origin_s + until_s
        return {source: source.play(until_s, self.origin_s) for source in self.played}
