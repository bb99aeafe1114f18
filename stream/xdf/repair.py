"""Writes a clean copy of whatever is whole in a damaged file."""

from collections.abc import Iterator

import numpy as np

from ..metadata import keeping_gaps
from .chunks import MAGIC, Tag, chunk
from .encoder import StreamEncoder, boundary, file_header
from .reader import XdfIndex

_VALUES_IN_A_CHUNK = 1 << 14


def clean_copy(index: XdfIndex) -> Iterator[bytes]:
    """Call it before `index.recording()`, since the copy must hold the raw timestamps."""
    header = index.file_header.strip()
    yield MAGIC + chunk(Tag.FILE_HEADER, header) if header.endswith(b"</info>") else file_header()
    encoders = {n: StreamEncoder(n, s.spec, keeping_gaps(s.xml)) for n, s in index.streams.items()}
    yield from (encoder.header() for encoder in encoders.values())
    for number, stream in index.streams.items():
        encoder, rows = encoders[number], max(_VALUES_IN_A_CHUNK // len(stream.spec.channels), 1)
        yield from (encoder.clock_offset(*offset) for offset in stream.offsets)
        for start in range(0, len(stream.rows), rows):
            times_s = np.array(stream.times_s[start : start + rows])
            yield encoder.samples(times_s, stream.rows[start : start + rows]) + boundary()
    yield from (encoder.footer() for encoder in encoders.values())
