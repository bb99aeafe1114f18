"""The byte layout of XDF chunks."""

import struct
import zlib
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import DTYPES, StreamSpec, Times

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
#: The version of what we put into an XDF file; see docs/file-formats.md.
FORMAT_VERSION = 1


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6
    # Ours. Other readers skip tags that they do not know.
    CHECKSUM = 0xC5A7
    SPARE_HEADER = 0xC5A8


#: The first bytes of a checksum chunk; the CRC-32 of the next chunk follows them.
CHECKSUM_START = b"\x01\x06" + struct.pack("<H", Tag.CHECKSUM)


def varlen(number: int) -> bytes:
    width = 1 if number < 1 << 8 else 4 if number < 1 << 32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def read_varlen(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and the position after it."""
    if at >= len(data) or data[at] not in (1, 4, 8) or at + 1 + data[at] > len(data):
        raise ValueError("not a length")
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def chunk(tag: int, content: bytes) -> bytes:
    return varlen(len(content) + 2) + struct.pack("<H", tag) + content


def guarded(tag: int, content: bytes) -> bytes:
    """A chunk behind its checksum, which comes first so that a cut never separates the two."""
    body = chunk(tag, content)
    return CHECKSUM_START + struct.pack("<I", zlib.crc32(body)) + body


def _stamped_row(spec: StreamSpec) -> np.dtype[Any]:
    values = ("values", DTYPES[spec.format], (len(spec.channels),))
    return np.dtype([("stamp_bytes", "u1"), ("time_s", "<f8"), values])


class SampleCodec:
    """Packs and unpacks the samples of one stream. We stamp every sample that we write."""

    def __init__(self, spec: StreamSpec) -> None:
        self._spec = spec
        self._row = None if spec.is_text else _stamped_row(spec)
        self._period_s = 1 / spec.rate_hz if spec.rate_hz else 0.0

    def encode(self, times_s: Times, values: NDArray[Any]) -> bytes:
        if self._row is not None:
            rows = np.empty(len(times_s), self._row)
            rows["stamp_bytes"], rows["time_s"], rows["values"] = 8, times_s, values
            return varlen(len(rows)) + rows.tobytes()
        parts = [varlen(len(times_s))]
        for time_s, row in zip(times_s, values, strict=True):
            parts.append(struct.pack("<Bd", 8, time_s))
            for text in row:
                encoded = text.encode("utf-8", "replace")
                parts += [varlen(len(encoded)), encoded]
        return b"".join(parts)

    def decode(self, data: bytes, previous_s: float = 0.0) -> tuple[Times, NDArray[Any]]:
        """Unstamped samples follow on from `previous_s`. Raises ValueError if `data` is damaged."""
        count, at = read_varlen(data, 0)
        if count * (1 + len(self._spec.channels)) > len(data):
            raise ValueError("more samples than bytes")
        if self._row is not None and len(data) - at == count * self._row.itemsize:
            rows = np.frombuffer(data, self._row, count, at)
            if (rows["stamp_bytes"] != 8).any():
                raise ValueError("not a timestamp")
            return rows["time_s"], rows["values"]
        return self._decode_each(data, at, count, previous_s)

    def _decode_each(
        self, data: bytes, at: int, count: int, time_s: float
    ) -> tuple[Times, NDArray[Any]]:
        width, dtype = len(self._spec.channels), DTYPES[self._spec.format]
        times_s, parts = [], []
        for _ in range(count):
            if at >= len(data) or data[at] not in (0, 8) or at + data[at] >= len(data):
                raise ValueError("not a timestamp")
            stamped = data[at]
            time_s = (
                struct.unpack_from("<d", data, at + 1)[0] if stamped else time_s + self._period_s
            )
            times_s.append(time_s)
            at += 1 + stamped
            for _ in range(width if self._row is None else 1):
                size, at = (
                    read_varlen(data, at) if self._row is None else (width * dtype.itemsize, at)
                )
                parts.append(data[at : at + size])
                at += size
        if at != len(data):
            raise ValueError("samples do not fill their chunk")
        if self._row is None:
            values = np.array([part.decode("utf-8", "replace") for part in parts], dtype)
        else:
            values = np.frombuffer(b"".join(parts), dtype)
        return np.array(times_s, np.float64), values.reshape(count, width)
