"""What a stream is, whether it comes from a device, from LSL or from a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.floating[Any]]

#: NumPy's type for each of LSL's channel formats.
DTYPES: dict[str, np.dtype[Any]] = {
    "float32": np.dtype("<f4"),
    "double64": np.dtype("<f8"),
    "int8": np.dtype("i1"),
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
    "int64": np.dtype("<i8"),
    "string": np.dtype(object),
}


@dataclass(frozen=True)
class Channel:
    """One column of a stream. Its values are in `unit`: the device's times `scale` plus `offset`.

    `curve` names a conversion that is not a straight line. An empty unit is an unknown one.
    """

    label: str
    unit: str = ""
    type: str = ""
    scale: float = 1.0
    offset: float = 0.0
    curve: str = ""


@dataclass(frozen=True)
class StreamSpec:
    """Channels that share their timestamps. A rate of 0 means irregular samples.

    `kind` is set on our own streams only: `raw` for a source's, otherwise the result's name.
    """

    name: str
    channels: tuple[Channel, ...]
    rate_hz: float = 0.0
    type: str = "Physiology"
    format: str = "float32"
    source_id: str = ""
    kind: str = ""
    person: str = ""
    even_times: bool = True

    @property
    def is_text(self) -> bool:
        return self.format == "string"

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]

    @property
    def is_result(self) -> bool:
        """Whether the engine worked this stream out, so that it is no input to another run."""
        return self.kind not in ("", "raw", "rating", "markers")


def marker_spec(name: str = "Markers", **fields: Any) -> StreamSpec:
    """An irregular stream of one text channel, as LSL's convention has it."""
    channel = Channel("marker", "text", "Markers")
    return StreamSpec(name, (channel,), type="Markers", format="string", **fields)


class Block(NamedTuple):
    """Samples of a source's stream number `stream`, one row of `values` per time."""

    stream: int
    times_s: Times
    values: NDArray[Any]


class Rows(Protocol):
    """Samples by channels. An array is one; a large file's rows stay on disk until sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Track:
    """All samples of one stream. Use `values[:]` for the whole array."""

    spec: StreamSpec
    times_s: Times
    values: Rows
    stream_id: int = 0

    def column(self, label: str) -> NDArray[Any]:
        return self.values[:][:, self.spec.labels.index(label)]

    def pieces(self, rows: int = 1 << 16) -> Iterator[tuple[Times, NDArray[Any]]]:
        for start in range(0, len(self.times_s), rows):
            yield self.times_s[start : start + rows], self.values[start : start + rows]


def marker_track(events: Sequence[tuple[float, str]], name: str = "Markers") -> Track:
    ordered = sorted(events, key=lambda event: event[0])
    labels = np.array([label for _, label in ordered], dtype=object).reshape(-1, 1)
    return Track(marker_spec(name), np.array([time for time, _ in ordered], float), labels)


def regular_track(
    name: str, channels: Sequence[Channel], rate_hz: float, values: NDArray[Any], start_s: float = 0
) -> Track:
    """A track of evenly spaced samples, in a format that holds `values` exactly."""
    layout = "float32" if values.dtype == np.float32 else "double64"
    spec = StreamSpec(name, tuple(channels), float(rate_hz), format=layout)
    times_s = start_s + np.arange(len(values)) / rate_hz
    return Track(spec, times_s, values.astype(DTYPES[layout], copy=False))


@dataclass
class Recording:
    """What a file holds. All tracks are on one clock, whose origin is the file's own.

    `origin_s` is set where the recording is known to begin before its first sample.
    """

    tracks: list[Track]
    warnings: list[str] = field(default_factory=list)
    origin_s: float | None = None

    @property
    def inputs(self) -> list[Track]:
        """Signals and markers, without the results and log that a live run adds."""
        return [track for track in self.tracks if not track.spec.is_result]

    @property
    def _timed(self) -> list[Track]:
        filled = [track for track in self.inputs if len(track.times_s)]
        signals = [t for t in filled if not t.spec.is_text and t.spec.kind != "rating"]
        return signals or filled

    @property
    def start_s(self) -> float:
        """The time of the first sample."""
        if self.origin_s is not None:
            return self.origin_s
        return min((float(track.times_s[0]) for track in self._timed), default=0.0)

    @property
    def duration_s(self) -> float:
        ends_s = [
            float(track.times_s[-1]) + (1 / track.spec.rate_hz if track.spec.rate_hz else 0)
            for track in self._timed
        ]
        return max(ends_s, default=self.start_s) - self.start_s

    @property
    def events(self) -> list[tuple[float, str]]:
        """Marker times, in seconds from the first sample, and labels."""
        start_s = self.start_s
        return sorted(
            (
                (float(time_s) - start_s, marker_label(row))
                for track in self.inputs
                if track.spec.is_text or track.spec.type == "Markers"
                for time_s, row in zip(track.times_s, track.values[:], strict=True)
            ),
            key=lambda event: event[0],
        )


def marker_label(row: NDArray[Any]) -> str:
    """One sample of a marker stream, text or numeric, as text."""
    return " ".join(value if isinstance(value, str) else f"{value:.12g}" for value in row)
