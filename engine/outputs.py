"""The streams that a run adds, and the one way in which they are sent, recorded and remembered."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream.lsl import Outlet
from ..stream.model import Channel, StreamSpec, Times
from .recorder import Recordable, Recorder

HISTORY_S = 600.0
_MOST_HISTORY_BYTES = 64 << 20
_UNITS = {
    "_s": "s",
    "_ms": "ms",
    "_hz": "Hz",
    "_bpm": "bpm",
    "_per_min": "1/min",
    "_quality": "code",
}


def result_spec(
    kind: str,
    columns: Sequence[str],
    rate_hz: float,
    person: str = "",
    units: dict[str, str] | None = None,
) -> StreamSpec:
    """Units come from `units`, or else from the columns' endings."""
    title = kind.capitalize()

    def unit(column: str) -> str:
        ending = next((unit for end, unit in _UNITS.items() if column.endswith(end)), "fraction")
        return (units or {}).get(column, ending)

    channels = tuple(Channel(column, unit(column), title) for column in columns)
    layout = "float32" if kind in ("coherence", "dyad") else "double64"
    return StreamSpec(
        f"{title} {person}".strip(), channels, rate_hz, title, layout, kind=kind, person=person
    )


class Output:
    xml, offset_s = "", 0.0

    def __init__(self, spec: StreamSpec) -> None:
        self.spec, self.outlet = spec, Outlet(spec)
        self.uid = self.outlet.uid


class History:
    """The last minutes of every stream, for a window that opens late. Safe across threads."""

    def __init__(self) -> None:
        self._pages: deque[tuple[float, int, dict[str, tuple[Times, NDArray[Any]]]]] = deque()
        self._open: dict[str, list[tuple[Times, NDArray[Any]]]] = {}
        self._opened_s, self._bytes, self._lock = -np.inf, 0, threading.Lock()

    def add(self, key: str, times_s: Times, values: NDArray[Any]) -> None:
        with self._lock:
            self._open.setdefault(key, []).append((times_s, values))

    def tidy(self, now_s: float) -> None:
        """Join the many small pieces of each second, and forget the oldest."""
        if now_s - self._opened_s < 1.0:
            return
        with self._lock:
            page = {key: _joined(parts) for key, parts in self._open.items()}
            size = sum(times_s.nbytes + values.nbytes for times_s, values in page.values())
            self._pages.append((now_s, size, page))
            self._open, self._opened_s, self._bytes = {}, now_s, self._bytes + size
            while self._pages and (
                self._pages[0][0] < now_s - HISTORY_S or self._bytes > _MOST_HISTORY_BYTES
            ):
                self._bytes -= self._pages.popleft()[1]

    def of(self, key: str, since_s: float = -np.inf) -> tuple[Times, NDArray[Any]] | None:
        with self._lock:
            parts = [
                page[key] for end_s, _, page in self._pages if end_s >= since_s and key in page
            ] + self._open.get(key, [])
        return _joined(parts) if parts else None


def _joined(parts: list[tuple[Times, NDArray[Any]]]) -> tuple[Times, NDArray[Any]]:
    return np.concatenate([times_s for times_s, _ in parts]), np.concatenate([v for _, v in parts])


def stream_key(spec: StreamSpec) -> str:
    """Names a stream across reconnections."""
    return f"{spec.source_id}/{spec.name}"


class Switchboard:
    def __init__(self, source_id: str) -> None:
        self._source_id = source_id
        self.outputs: list[Output] = []
        self.recorder: Recorder | None = None
        self.history = History()

    def open(self, spec: StreamSpec) -> Output:
        source_id = "-".join(filter(None, (self._source_id, spec.person, spec.kind)))
        self.outputs.append(Output(replace(spec, source_id=source_id)))
        return self.outputs[-1]

    def close(self, outputs: Sequence[Output]) -> None:
        for output in outputs:
            output.outlet.close()
        self.outputs = [output for output in self.outputs if output not in outputs]

    def send(self, output: Output, times_s: Times, values: NDArray[Any]) -> None:
        if len(times_s):
            output.outlet.push(times_s, values)
            self.keep(output, times_s, values)

    def keep(self, source: Recordable, times_s: Times, values: NDArray[Any]) -> None:
        if self.recorder:
            self.recorder.add(source, times_s, values)
        self.history.add(stream_key(source.spec), times_s, values)

    def log(self, now_s: float, entry: str, **fields: Any) -> None:
        if self.recorder:
            self.recorder.log(now_s, entry, **fields)
