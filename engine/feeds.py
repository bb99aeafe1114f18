"""One incoming LSL stream: its inlet, which may come and go, and its health."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream.alignment import OTHER_CLOCK_S, rate_mismatch
from ..stream.errors import InputError
from ..stream.lsl import Inlet, clock_s
from ..stream.metadata import keeping_gaps
from ..stream.model import StreamSpec, Times

SILENCE_S = 1.5
_FIRST_SAMPLE_S = 2.5
_FAR_OFF_S = 3600.0
_NOTHING = (np.empty(0), np.empty((0, 0)))


@dataclass
class Tally:
    """Samples, gaps and rate, counted as a stream goes by."""

    spec: StreamSpec
    samples: int = 0
    gaps: int = 0
    gap_s: float = 0.0
    first_s: float = math.nan
    last_s: float = math.nan

    def add(self, times_s: Times) -> None:
        if not self.samples:
            self.first_s = self.last_s = float(times_s[0])
        if rate_hz := self.spec.rate_hz:
            longest_s = 1.5 / rate_hz if self.spec.even_times else max(0.6, 2.5 / rate_hz)
            if times_s[-1] - self.last_s > (len(times_s) + 0.4) / rate_hz:
                steps_s = np.diff(times_s, prepend=self.last_s)
                self.gaps += int((steps_s > longest_s).sum())
                self.gap_s += float((steps_s[steps_s > longest_s] - 1 / rate_hz).sum())
        self.samples, self.last_s = self.samples + len(times_s), float(times_s[-1])

    @property
    def measured_hz(self) -> float:
        steady_s = self.last_s - self.first_s - self.gap_s
        return (self.samples - 1) / steady_s if steady_s > 0 else 0.0

    def summary(self) -> dict[str, Any]:
        counts = {"samples": self.samples, "gaps": self.gaps, "gap_s": round(self.gap_s, 3)}
        rates = {"rate_hz": self.spec.rate_hz, "measured_hz": round(self.measured_hz, 4)}
        return {"name": self.spec.name, "kind": self.spec.kind, **counts, **rates}


class Feed:
    """A `foreign` stream's header is recorded as it came. With `by_arrival`, its stamps are on no
    known clock, and are shifted to when they arrive.
    """

    def __init__(
        self,
        spec: StreamSpec,
        *,
        foreign: bool = False,
        by_arrival: bool = False,
        source_id: str = "",
    ) -> None:
        spec = replace(spec, source_id=source_id or spec.source_id)
        self.spec, self.foreign, self._by_arrival = spec, foreign, by_arrival
        self.inlet: Inlet | None = None
        self.xml, self.tally = "", Tally(spec)
        #: What to add to its stamps to get our clock.
        self.offset_s = 0.0
        self.on_other_clock = False
        self._offsets_s: deque[float] = deque(maxlen=5)
        self._fresh = True
        self._heard_s = self._offset_due_s = clock_s()
        # When samples began to come without a pause, and how many had come before.
        self._steady_since: tuple[float, int, float] = (0.0, 0, 0.0)

    def connect(self, inlet: Inlet, offset_s: float = 0.0) -> None:
        self.inlet, self.offset_s, self._fresh = inlet, offset_s, True
        self._offsets_s = deque([offset_s], maxlen=5)
        if self.foreign and not self.xml:
            self.xml = keeping_gaps(inlet.xml)

    @property
    def heard_lately(self) -> bool:
        return clock_s() - self._heard_s < 0.1

    def start_waiting(self) -> None:
        self._heard_s = clock_s()

    @property
    def uid(self) -> str:
        return self.inlet.found["uid"] if self.inlet else ""

    def pull(self, expected: int = 0) -> tuple[Times, NDArray[Any]]:
        """What has arrived. With `expected`, wait for that many samples."""
        if self.inlet is None:
            return _NOTHING
        parts, count = [self.inlet.pull(5.0 if expected else 0.0)], 0
        while (count := count + len(parts[-1][0])) < expected or self.inlet.has_more:
            if expected and not len(parts[-1][0]):
                raise InputError(
                    f"LSL did not deliver {self.spec.name!r} within this computer. Check that no "
                    "firewall blocks connections to 127.0.0.1."
                )
            parts.append(self.inlet.pull(5.0 if count < expected else 0.0))
        if self.inlet.lost:
            self.inlet = None
        if not count:
            return _NOTHING
        times_s, values = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        self._note_arrival(times_s)
        return times_s, values

    def _note_arrival(self, times_s: Times) -> None:
        now_s, newest_s = clock_s(), float(times_s[-1])
        if self.foreign:
            if self._fresh and self._by_arrival:
                self.offset_s = now_s - newest_s
            off_s = abs(newest_s + self.offset_s - now_s)
            limit_s = _FAR_OFF_S if self._fresh or self.on_other_clock else OTHER_CLOCK_S / 2
            self.on_other_clock = not off_s < limit_s
            if self.inlet and now_s > self._offset_due_s and not self._by_arrival:
                self._offset_due_s = now_s + 2.0
                if (offset_s := self.inlet.offset_s()) is not None:
                    self._offsets_s.append(offset_s)
                    self.offset_s = statistics.median(self._offsets_s)
        self.tally.add(times_s)
        if self._fresh or now_s - self._heard_s > self._silence_s:
            self._steady_since = (now_s, self.tally.samples, newest_s)
        self._heard_s, self._fresh = now_s, False

    @property
    def _silence_s(self) -> float:
        return SILENCE_S + 2 / self.spec.rate_hz if self.spec.rate_hz else math.inf

    @property
    def state(self) -> str:
        """`waiting`, `silent` if nothing has ever come, `ok` or `lost`."""
        quiet_s = clock_s() - self._heard_s
        if self.foreign and self.inlet is None:
            return "lost" if self.xml else "waiting"
        if self.spec.is_text or not self.spec.rate_hz:
            return "ok"
        if not self.tally.samples:
            return "silent" if quiet_s > _FIRST_SAMPLE_S + 2 / self.spec.rate_hz else "waiting"
        return "lost" if quiet_s > self._silence_s else "ok"

    def warning(self, now_s: float) -> str:
        """What is wrong with a stream that does arrive."""
        if self.on_other_clock:
            return (
                f"{self.spec.name!r} is stamped on another clock than LSL's. It is recorded but "
                "not analysed. Have its sender use LSL's clock, or add ?stamps=arrival to its "
                "source."
            )
        since_s, before, stamp_s = self._steady_since
        if (
            not self.spec.rate_hz
            or not self.tally.samples
            or self._heard_s - since_s < 5 + 30 / self.spec.rate_hz
        ):
            return ""
        behind_s = now_s - (clock_s() - self._heard_s) - self.tally.last_s - self.offset_s
        # A backlog arrives faster than it was sampled, so stamps count unless they run ahead.
        taken_s = self._heard_s - since_s
        if behind_s > -SILENCE_S:
            taken_s = max(taken_s, self.tally.last_s - stamp_s)
        if mismatch := rate_mismatch(self.spec, (self.tally.samples - before) / taken_s):
            return mismatch
        if behind_s > SILENCE_S + 2 / self.spec.rate_hz:
            return (
                f"{self.spec.name!r} arrives {behind_s:.1f} s late. It is recorded, but too late "
                "to be analysed live. Check the network, or add ?stamps=arrival to its source."
            )
        return ""
