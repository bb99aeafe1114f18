"""Reads any recorder's XDF. Values stay on disk until they are sliced, so hours fit in memory."""

import re
import struct
import weakref
from array import array
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..metadata import spec_from_xml
from ..model import DTYPES, Recording, StreamSpec, Track
from .chunks import FORMAT_VERSION, SampleCodec, Tag
from .offsets import synchronize
from .scanner import Chunk, Damage, Scanner

NOT_CLOSED = "was not closed by its recorder"
_STREAM_TAGS = set(Tag) - {Tag.FILE_HEADER, Tag.BOUNDARY, Tag.CHECKSUM}


class _SharedFile:
    """Closes a file once no stream of it is in use."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        weakref.finalize(self, file.close)

    def read(self, position: int, size: int) -> bytes:
        self._file.seek(position)
        return self._file.read(size)


class StoredRows:
    """The values of one stream, read from the file chunk by chunk."""

    def __init__(self, file: _SharedFile, spec: StreamSpec) -> None:
        self._file, self._spec = file, spec
        self.codec = SampleCodec(spec)
        self._positions, self._sizes, self._first_rows = array("q"), array("q"), array("q", [0])

    def add(self, position: int, size: int, rows: int) -> None:
        self._positions.append(position)
        self._sizes.append(size)
        self._first_rows.append(len(self) + rows)

    def __len__(self) -> int:
        return self._first_rows[-1]

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        start, stop, step = rows.indices(len(self))
        shape = (max(stop - start, 0), len(self._spec.channels))
        values = np.empty(shape, DTYPES[self._spec.format])
        index = int(np.searchsorted(self._first_rows, start, "right")) - 1
        while len(values) and (first := self._first_rows[index]) < stop:
            _, part = self.codec.decode(self._file.read(self._positions[index], self._sizes[index]))
            part = part[max(start - first, 0) : stop - first]
            values[max(first - start, 0) :][: len(part)] = part
            index += 1
        return values[::step]


class StoredStream:
    """One stream as the file has it: its header, raw timestamps and clock offsets."""

    def __init__(self, file: _SharedFile, xml: str) -> None:
        self.xml, self.spec = xml, spec_from_xml(xml)
        self.rows = StoredRows(file, self.spec)
        self.times_s = array("d")
        self.offsets: list[tuple[float, float]] = []
        self.has_footer = False

    def add_samples(self, chunk: Chunk) -> None:
        previous_s = self.times_s[-1] if self.times_s else 0.0
        times_s, _ = self.rows.codec.decode(chunk.content[4:], previous_s)
        if not (np.abs(times_s) < 1e12).all():
            raise ValueError("not a time")
        self.times_s.frombytes(times_s.tobytes())
        self.rows.add(chunk.content_at + 4, len(chunk.content) - 4, len(times_s))


class XdfIndex:
    """Every whole chunk of a file, by stream, and where the damage lies. It owns `file`."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._name = _SharedFile(file), name
        self.streams: dict[int, StoredStream] = {}
        self.file_header = b""
        # Each damage, with how many samples each stream had before it.
        self._damage: list[tuple[Damage, dict[int, int]]] = []
        self._orphans = False
        scanner = Scanner(file, name)
        self._take_all(scanner)
        if self._orphans and self.streams:
            # Samples came before their spare header: go again, now that the headers are known.
            self.streams = {n: StoredStream(self._file, s.xml) for n, s in self.streams.items()}
            self._damage.clear()
            self._take_all(scanner)
        if not self.streams:
            raise InputError(
                f"{self._name} holds no readable stream: it is empty, or cut or damaged before "
                "its first stream header. Look for another copy of it."
            )

    def _take_all(self, scanner: Scanner) -> None:
        for item in scanner:
            if isinstance(item, Chunk):
                try:
                    self._take(item)
                    continue
                except (ValueError, struct.error):
                    item = Damage(item.content_at, item.content_at + len(item.content), False)
            if self._damage and item.start - self._damage[-1][0].end < 32:
                earlier, counts = self._damage.pop()
                self._damage.append((item._replace(start=earlier.start), counts))
            else:
                self._damage.append((item, {n: len(s.rows) for n, s in self.streams.items()}))

    def _take(self, chunk: Chunk) -> None:
        if chunk.tag == Tag.FILE_HEADER:
            self.file_header = chunk.content
            self._check_version()
        if chunk.tag not in _STREAM_TAGS:
            return
        (stream_id,) = struct.unpack_from("<I", chunk.content)
        stream = self.streams.get(stream_id)
        if chunk.tag in (Tag.STREAM_HEADER, Tag.SPARE_HEADER):
            if stream is None:
                xml = chunk.content[4:].decode("utf-8", "replace")
                self.streams[stream_id] = StoredStream(self._file, xml)
        elif stream is None:
            self._orphans = True
            raise ValueError("a chunk of an unknown stream")
        elif chunk.tag == Tag.SAMPLES:
            stream.add_samples(chunk)
        elif chunk.tag == Tag.CLOCK_OFFSET:
            time_s, offset_s = struct.unpack("<dd", chunk.content[4:])
            if not abs(time_s) + abs(offset_s) < 1e12:
                raise ValueError("not a clock offset")
            stream.offsets.append((time_s, offset_s))
        elif chunk.tag == Tag.STREAM_FOOTER:
            stream.has_footer = True

    def _check_version(self) -> None:
        found = re.search(rb"<synchroscope_format>(\d{1,9})<", self.file_header)
        if found and int(found[1]) > FORMAT_VERSION:
            raise InputError(
                f"{self._name} has format version {int(found[1])}, and this synchroscope reads up "
                f"to {FORMAT_VERSION}. Upgrade synchroscope to open it."
            )

    def recording(self) -> Recording:
        """The streams on the recorder's clock. Call it once: it corrects the times in place."""
        tracks = {}
        for stream_id, stream in self.streams.items():
            times_s = np.frombuffer(stream.times_s, np.float64)
            measured = np.array(stream.offsets).reshape(-1, 2)
            synchronize(times_s, measured[:, 0], measured[:, 1])
            tracks[stream_id] = Track(stream.spec, times_s, stream.rows, stream_id)
        recording = Recording(list(tracks.values()))
        recording.warnings = [
            self._describe(damage, counts, tracks, recording.start_s)
            for damage, counts in self._damage[:20]
        ]
        if len(self._damage) > 20:
            recording.warnings.append(f"{len(self._damage) - 20} more stretches are damaged.")
        cut = any(damage.at_end for damage, _ in self._damage)
        if not cut and not all(stream.has_footer for stream in self.streams.values()):
            recording.warnings.append(
                f"{self._name} {NOT_CLOSED}; whatever came after "
                f"{recording.duration_s:.2f} s is lost."
            )
        return recording

    def _describe(
        self, damage: Damage, counts: dict[int, int], tracks: dict[int, Track], start_s: float
    ) -> str:
        last_good_s, next_good_s = [], []
        for stream_id, track in tracks.items():
            count = counts.get(stream_id, 0)
            if track.spec.rate_hz and not track.spec.is_result:
                last_good_s += list(track.times_s[max(count - 1, 0) : count] - start_s)
                next_good_s += list(track.times_s[count : count + 1] - start_s)
        since = f"{min(last_good_s):.2f} s" if last_good_s else "the start"
        until = f"{max(next_good_s):.2f} s" if next_good_s else "the end"
        fault = "is cut short at" if damage.at_end else "is damaged from"
        return (
            f"{self._name} {fault} byte {damage.start:,}: samples from {since} to {until} may be "
            "lost. Everything else was read; 'synchroscope repair' writes a clean copy."
        )


def read_xdf(file: BinaryIO, name: str) -> Recording:
    """Read an open file, which stays open for as long as the recording's values are in use."""
    return XdfIndex(file, name).recording()
