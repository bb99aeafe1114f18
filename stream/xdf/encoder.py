"""Turns streams into the bytes of an XDF file. Where the bytes go is the caller's business."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any

from numpy.typing import NDArray

from ..metadata import Tree, spec_to_xml, to_xml
from ..model import StreamSpec, Times, Track
from .chunks import BOUNDARY, FORMAT_VERSION, MAGIC, SampleCodec, Tag, chunk, guarded


def file_header() -> bytes:
    fields: Tree = [
        ("version", "1.0"),
        ("datetime", datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")),
        ("synchroscope_version", version("synchroscope")),
        ("synchroscope_format", str(FORMAT_VERSION)),
    ]
    return MAGIC + chunk(Tag.FILE_HEADER, to_xml(fields).encode())


def boundary() -> bytes:
    return guarded(Tag.BOUNDARY, BOUNDARY)


@dataclass
class StreamEncoder:
    """The chunks of one stream. `xml` keeps another program's header whole."""

    stream_id: int
    spec: StreamSpec
    xml: str = ""
    sample_count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    _offsets: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._codec = SampleCodec(self.spec)
        self._id = struct.pack("<I", self.stream_id)

    def header(self, spare: bool = False) -> bytes:
        """With `spare`, a copy that lets our reader survive the loss of the file's start."""
        xml = (self.xml or spec_to_xml(self.spec)).encode()
        return guarded(Tag.SPARE_HEADER if spare else Tag.STREAM_HEADER, self._id + xml)

    def samples(self, times_s: Times, values: NDArray[Any]) -> bytes:
        if not len(times_s):
            return b""
        if not self.sample_count:
            self.first_s = float(times_s[0])
        self.last_s = float(times_s[-1])
        self.sample_count += len(times_s)
        return guarded(Tag.SAMPLES, self._id + self._codec.encode(times_s, values))

    def clock_offset(self, sender_time_s: float, offset_s: float) -> bytes:
        self._offsets.append((sender_time_s, offset_s))
        return guarded(Tag.CLOCK_OFFSET, self._id + struct.pack("<dd", sender_time_s, offset_s))

    def footer(self) -> bytes:
        offsets: Tree = [
            ("offset", [("time", repr(float(time_s))), ("value", repr(float(offset_s)))])
            for time_s, offset_s in self._offsets
        ]
        fields: Tree = [
            ("first_timestamp", repr(self.first_s)),
            ("last_timestamp", repr(self.last_s)),
            ("sample_count", str(self.sample_count)),
            ("clock_offsets", offsets),
        ]
        return guarded(Tag.STREAM_FOOTER, self._id + to_xml(fields).encode())


def whole_file(tracks: Sequence[Track]) -> bytes:
    """Tracks that are on one clock already."""
    encoders = [StreamEncoder(number, track.spec) for number, track in enumerate(tracks, 1)]
    parts = [
        file_header(),
        *(encoder.header() + encoder.clock_offset(0.0, 0.0) for encoder in encoders),
    ]
    for encoder, track in zip(encoders, tracks, strict=True):
        parts += [encoder.samples(*piece) + boundary() for piece in track.pieces(4096)]
    return b"".join([*parts, *(encoder.footer() for encoder in encoders)])
