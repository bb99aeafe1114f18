"""Walks the chunks of an XDF file and steps over damage."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..errors import InputError
from ..limits import MAX_CHUNK_BYTES
from .chunks import BOUNDARY, CHECKSUM_START, MAGIC, Tag, read_varlen

_SEARCH_BYTES = 1 << 16


class Chunk(NamedTuple):
    tag: int
    content: bytes
    content_at: int


class Damage(NamedTuple):
    """Bytes that hold no whole chunk."""

    start: int
    end: int
    at_end: bool


class Scanner:
    """Iterates over the whole chunks and the damage between them, in file order.

    In our files a chunk is whole if its checksum matches. Other recorders write none, so there a
    chunk counts only if the next one starts as it should.
    """

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._name = file, name
        self._size = file.seek(0, io.SEEK_END)
        head = self._read(0, 1 << 20)
        self.checksummed = True
        self.checksummed = any(map(self._checked, _occurrences(head, CHECKSUM_START, most=64)))
        if not self.checksummed and not head.startswith(MAGIC):
            raise InputError(
                f"{name} is not an XDF file: it does not begin with 'XDF:'. "
                "Check that it was copied whole and has the right ending."
            )

    def __iter__(self) -> Iterator[Chunk | Damage]:
        at = len(MAGIC)
        while at < self._size:
            if self.checksummed and at == len(MAGIC):
                found = self._plain(at)
                if found and (
                    found.tag != Tag.FILE_HEADER or not found.content.endswith(b"</info>")
                ):
                    found = None
            else:
                found = self._checked(at) if self.checksummed else self._unchecked(at)
            if found:
                yield found
                at = found.content_at + len(found.content)
            else:
                resume = self._resume_after(at)
                yield Damage(at, resume, resume >= self._size)
                at = resume

    def _read(self, at: int, size: int) -> bytes:
        self._file.seek(at)
        return self._file.read(size)

    def _plain(self, at: int) -> Chunk | None:
        head = self._read(at, 11)
        try:
            length, tag_at = read_varlen(head, 0)
        except ValueError:
            return None
        if length < 2 or at + tag_at + length > self._size:
            return None
        if length > MAX_CHUNK_BYTES.most and self.checksummed:
            return None
        MAX_CHUNK_BYTES.check(length, self._name)
        (tag,) = struct.unpack_from("<H", head, tag_at)
        return Chunk(tag, self._read(at + tag_at + 2, length - 2), at + tag_at + 2)

    def _checked(self, at: int) -> Chunk | None:
        head = self._read(at, 19)
        found = self._plain(at + 8) if head.startswith(CHECKSUM_START) else None
        if found is None:
            return None
        crc = zlib.crc32(found.content, zlib.crc32(head[8 : found.content_at - at]))
        return found if struct.pack("<I", crc) == head[4:8] else None

    def _unchecked(self, at: int) -> Chunk | None:
        found = self._plain(at)
        if found is None or found.tag != Tag.SAMPLES:
            return found
        # Damage that begins inside these values would have to run on into the next chunk's head.
        following = self._read(found.content_at + len(found.content), 11)
        tags = [following[1 + width : 3 + width] for width in (1, 4, 8)]
        sound = len(following) < 11 or any(1 <= int.from_bytes(t, "little") <= 6 for t in tags)
        return found if sound else None

    def _resume_after(self, at: int) -> int:
        pattern = CHECKSUM_START if self.checksummed else BOUNDARY
        for start in range(at + 1, self._size, _SEARCH_BYTES):
            window = self._read(start, _SEARCH_BYTES + len(pattern) - 1)
            for hit in _occurrences(window, pattern, most=_SEARCH_BYTES):
                if not self.checksummed:
                    return start + hit + len(BOUNDARY)
                if self._checked(start + hit):
                    return start + hit
        return self._size


def _occurrences(data: bytes, pattern: bytes, most: int) -> Iterator[int]:
    at = data.find(pattern)
    while at >= 0 and most:
        yield at
        at, most = data.find(pattern, at + 1), most - 1
