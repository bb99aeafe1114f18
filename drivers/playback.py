"""Sources that are played rather than waited for: files and the simulator."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..stream.model import Block, Recording, StreamSpec, Times, Track

_READ_AHEAD_ROWS = 4096


class Playback(Protocol):
    """Times are seconds of signal from its start."""

    streams: list[StreamSpec]
    duration_s: float

    def read(self, until_s: float) -> list[Block]:
        """The samples before `until_s` that have not been read yet."""
        ...


class _Cursor:
    def __init__(self, track: Track, start_s: float) -> None:
        self._track, self._start_s = track, start_s
        self._first, self._row = 0, 0
        self._times_s: Times = np.empty(0)
        self._due_s, self._values = self._times_s, track.values[:0]

    def read(self, until_s: float) -> tuple[Times, NDArray[Any]]:
        parts = []
        while True:
            stop = max(int(np.searchsorted(self._due_s, until_s)), self._row)
            parts.append((self._times_s[self._row : stop], self._values[self._row : stop]))
            self._row = stop
            if stop < len(self._times_s) or self._first + stop >= len(self._track.times_s):
                break
            self._first, self._row = self._first + stop, 0
            rows = slice(self._first, self._first + _READ_AHEAD_ROWS)
            self._times_s = self._track.times_s[rows] - self._start_s
            self._due_s, self._values = (
                np.maximum.accumulate(self._times_s),
                self._track.values[rows],
            )
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([t for t, _ in parts]), np.concatenate([v for _, v in parts])


class Replay:
    """A recording's signals and markers. The results of its own run are left out."""

    def __init__(self, recording: Recording, start_s: float | None = None) -> None:
        start_s = recording.start_s if start_s is None else start_s
        tracks = [track for track in recording.inputs if len(track.times_s)]
        self.streams = [replace(track.spec, kind="") for track in tracks]
        ends_s = [float(track.times_s.max()) + 1e-6 - start_s for track in tracks]
        self.duration_s = max(ends_s, default=0.0)
        self._cursors = [_Cursor(track, start_s) for track in tracks]

    def read(self, until_s: float) -> list[Block]:
        return [Block(n, *cursor.read(until_s)) for n, cursor in enumerate(self._cursors)]
