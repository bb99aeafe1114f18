"""Finds numbered frames of one size in a byte stream that may hold garbage and holes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Frames = NDArray[np.uint8]
Counts = NDArray[np.int64]


class Framing(NamedTuple):
    """`counters` gives each row's counter, or -1 if it is no frame.

    After damage, `run` frames in a row must count up before any is believed.
    """

    size: int
    wrap: int
    counters: Callable[[Frames], Counts]
    run: int = 2
    start: bytes = b""


class FrameFinder:
    """Holds each frame back until the next shows that no bytes were missing from it."""

    def __init__(self, framing: Framing) -> None:
        self._framing, self._buffer = framing, b""
        self._held, self._after_held = b"", b""
        # Where the last frame began, relative to the buffer; its counter; its tick.
        self._last_at, self._last_counter, self._tick = 0, -1, -1
        self.damaged_bytes = 0

    def feed(self, data: bytes) -> tuple[Counts, Frames]:
        """The ticks and bytes of the frames found."""
        size, wrap, counters_of, run, start = self._framing
        buffer = self._buffer + data
        found: list[tuple[int, bytes]] = []
        counters = []
        if len(buffer) >= size:
            counters = counters_of(
                sliding_window_view(np.frombuffer(buffer, np.uint8), size)
            ).tolist()
        at = self._last_at + size if self._last_counter >= 0 else -1
        searching = at < 0
        at = max(at, 0)
        while at < len(counters):
            counter = counters[at]
            if not searching and counter != (self._last_counter + 1) % wrap:
                self._after_held = buffer[at : at + len(start)]
                at, searching = self._last_at + 1, True
                continue
            if searching:
                if counter >= 0 and at + (run - 1) * size >= len(counters):
                    break
                if counter < 0 or any(
                    counters[at + n * size] != (counter + n) % wrap for n in range(run)
                ):
                    at += 1
                    continue
            step = (counter - self._last_counter - 1) % wrap + 1 if self._last_counter >= 0 else 1
            distance = at - self._last_at
            if searching:
                self.damaged_bytes += max(distance - size, 0) if self._last_counter >= 0 else 0
            whole = distance >= step * size or distance == size
            if self._held and (whole or (distance > size and start and self._after_held == start)):
                found.append((self._tick, self._held))
            self._held, self._tick = buffer[at : at + size], self._tick + step
            self._last_at, self._last_counter = at, counter
            at, searching = at + size, False
        # While in step, the last frame's bytes stay: after a hole the next may begin among them.
        kept = min(at, len(buffer)) if searching else self._last_at
        self._buffer, self._last_at = buffer[kept:], self._last_at - kept
        if searching and self._last_at + size >= 0 and self._last_counter >= 0:
            self._buffer, self._last_at = buffer[kept + self._last_at :], 0
        elif searching and self._last_counter < 0:
            self._last_at = 0
        return self._as_arrays(found)

    def idle(self) -> tuple[Counts, Frames]:
        """The held frame, if the line has gone quiet right after it."""
        if not self._held or self._last_at or len(self._buffer) != self._framing.size:
            return self._as_arrays([])
        held, self._held = self._held, b""
        return self._as_arrays([(self._tick, held)])

    def _as_arrays(self, found: list[tuple[int, bytes]]) -> tuple[Counts, Frames]:
        frames = np.frombuffer(b"".join(frame for _, frame in found), np.uint8)
        ticks = np.array([tick for tick, _ in found], np.int64)
        return ticks, frames.reshape(-1, self._framing.size)
