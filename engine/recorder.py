"""Turns what the live loop sees into XDF chunks, a quarter of a second at a time."""

import json
import time
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..stream.model import StreamSpec, Times
from ..stream.run_log import LOG_SPEC
from ..stream.xdf.encoder import StreamEncoder, boundary, file_header
from .disk import DiskWriter
from .feeds import Tally

_BATCH_S = 0.25
_OFFSET_EVERY_S = 5.0
_BOUNDARY_EVERY_S = 10.0
# Far enough into the file that one damaged stretch does not take both copies of the headers.
_SPARES_AFTER_BYTES = 1 << 16


class Recordable(Protocol):
    spec: StreamSpec
    xml: str
    offset_s: float


@dataclass(eq=False)
class _Log:
    spec: StreamSpec = LOG_SPEC
    xml: str = ""
    offset_s: float = 0.0


@dataclass
class _Stream:
    encoder: StreamEncoder
    tally: Tally
    offset_s: float
    waiting: list[tuple[Times, NDArray[Any]]] = field(default_factory=list)


class Recorder:
    def __init__(self, disk: DiskWriter, now_s: float) -> None:
        self.disk, self.began_s = disk, now_s
        self._streams: dict[Recordable, _Stream] = {}
        self._log, self._session = _Log(), b""
        self._flushed_wall_s, self._flushed_s = time.monotonic(), now_s
        self._offsets_due_s = self._boundary_due_s = now_s
        self.written_bytes = 0
        disk.put(file_header(), essential=True)

    def include(self, source: Recordable) -> int:
        """The stream's id in the file, into which its header goes if it is new."""
        if source not in self._streams:
            encoder = StreamEncoder(len(self._streams) + 1, source.spec, source.xml)
            self._streams[source] = _Stream(encoder, Tally(source.spec), source.offset_s)
            first_offset = encoder.clock_offset(self._flushed_s - source.offset_s, source.offset_s)
            self.disk.put(encoder.header() + first_offset, essential=True)
        return self._streams[source].encoder.stream_id

    def begin(self, session: dict[str, Any]) -> None:
        self.include(self._log)
        text = np.array([[json.dumps({"entry": "session", **session})]], object)
        self._session = self._streams[self._log].encoder.samples(np.array([self.began_s]), text)
        self.disk.put(self._session, essential=True)

    def log(self, now_s: float, entry: str, **fields: Any) -> None:
        self.add(
            self._log,
            np.array([now_s]),
            np.array([[json.dumps({"entry": entry, **fields})]], object),
        )

    def add(self, source: Recordable, times_s: Times, values: NDArray[Any]) -> None:
        self.include(source)
        stream = self._streams[source]
        if abs(source.offset_s - stream.offset_s) > 0.5:
            # The sender's clock is a new one; readers need an offset on each side of the change.
            before = (
                stream.encoder.clock_offset(stream.tally.last_s, stream.offset_s)
                if stream.tally.samples
                else b""
            )
            self.disk.put(before + stream.encoder.clock_offset(float(times_s[0]), source.offset_s))
        stream.offset_s = source.offset_s
        stream.waiting.append((times_s, values))

    def flush_if_due(self, now_s: float) -> None:
        if (
            time.monotonic() - self._flushed_wall_s >= _BATCH_S
            or now_s - self._flushed_s >= 3 * _BATCH_S
        ):
            self._flush(now_s)

    def _flush(self, now_s: float) -> None:
        parts = []
        for stream in self._streams.values():
            if stream.waiting:
                times_s, values = map(np.concatenate, zip(*stream.waiting, strict=True))
                stream.tally.add(times_s)
                stream.waiting = []
                parts.append(stream.encoder.samples(times_s, values))
        if now_s >= self._offsets_due_s + _OFFSET_EVERY_S:
            self._offsets_due_s = now_s
            parts += [
                s.encoder.clock_offset(now_s - s.offset_s, s.offset_s)
                for s in self._streams.values()
            ]
        if now_s >= self._boundary_due_s:
            self._boundary_due_s = now_s + _BOUNDARY_EVERY_S
            parts.append(boundary())
        if self._session and self.written_bytes > _SPARES_AFTER_BYTES:
            parts += [stream.encoder.header(spare=True) for stream in self._streams.values()]
            parts.append(self._session)
            self._streams[self._log].encoder.sample_count += 1
            self._session = b""
        if data := b"".join(parts):
            self.written_bytes += len(data)
            self.disk.put(data)
        self._flushed_wall_s, self._flushed_s = time.monotonic(), now_s

    def close(self, now_s: float) -> dict[str, Any]:
        """Write the footers, and say what the file holds."""
        self._offsets_due_s = -np.inf
        self._flush(now_s)
        self.disk.put(b"".join(stream.encoder.footer() for stream in self._streams.values()), True)
        whole = self.disk.close()
        there = [path for path in self.disk.paths if path not in self.disk.vanished]
        return {
            "paths": [str(path) for path in there or self.disk.paths],
            "whole": whole,
            "alarm": self.disk.alarm,
            "duration_s": now_s - self.began_s,
            "streams": [
                s.tally.summary() for s in self._streams.values() if not s.tally.spec.is_result
            ],
        }
