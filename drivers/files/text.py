"""From a file's bytes to its text: unpacking, encodings and line ends, all in one place."""

import codecs
import gzip
import struct
import tempfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...stream.errors import InputError, UsageError
from ...stream.limits import MAX_LINE_BYTES, MAX_UNPACKED_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A true minus, hard and empty spaces, and the full-width digits of East Asian keyboards.
_PLAIN_FORMS = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None} | {
    0xFEE0 + ord(mark): mark for mark in "0123456789.-"
}
# Even a flat signal packs less tightly than this, since its times change.
_TIGHTEST_PACKING = 500
_ALWAYS_UNPACKED_BYTES = 1 << 27


def open_unpacked(path: Path, warnings: list[str]) -> BinaryIO:
    """The file's content, seekable. A gzipped file is unpacked to a temporary one."""
    file = path.open("rb")
    if file.read(2) != b"\x1f\x8b":
        file.seek(0)
        return file
    with file:
        packed_bytes = file.seek(0, 2)
        file.seek(max(packed_bytes - 4, 0))
        declared = struct.unpack("<I", file.read(4).rjust(4))[0]
        most = max(_TIGHTEST_PACKING * packed_bytes, _ALWAYS_UNPACKED_BYTES)
        file.seek(0)
        unpacked = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
        try:
            with gzip.GzipFile(fileobj=file) as packed:
                while piece := packed.read1(1 << 20):
                    unpacked.write(piece)
                    MAX_UNPACKED_BYTES.check(unpacked.tell(), path.name)
                    if unpacked.tell() > most:
                        raise InputError(
                            f"{path.name} unpacks to {max(declared, most):,} bytes or more, over "
                            f"{_TIGHTEST_PACKING} times its size, which is the limit. If it really "
                            "is a recording, unpack it yourself first."
                        )
        except EOFError:
            warnings.append(f"{path.name} is cut short; only what came before the cut was read.")
        except (zlib.error, gzip.BadGzipFile) as error:
            unpacked.close()
            raise InputError(
                f"{path.name} is a damaged gzip file ({error}). Copy it again."
            ) from None
        except BaseException:
            unpacked.close()
            raise
    unpacked.seek(0)
    return unpacked


def decode(data: bytes, name: str, encoding: str, warnings: list[str]) -> str:
    """Text whose lines all end in a bare line feed."""
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise UsageError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if chosen:
            raise InputError(f"{name} is not valid {chosen} ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", "replace")
        warnings.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If its names look wrong, save it "
            f"as UTF-8 or, for signals, give the code page: '{name}?encoding=cp1251'."
        )
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(
            f"{name} is neither text nor in a format that we know (XDF, .acq, EDF, BDF, WFDB .hea, "
            ".xlsx). Export it as one of those or as CSV."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.translate(_PLAIN_FORMS)
    _check_lines(text, name)
    return text


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return ""


def _check_lines(text: str, name: str) -> None:
    step = int(MAX_LINE_BYTES.most) // 2
    for at in np.arange(0, len(text), step).tolist():
        start, end = text.rfind("\n", 0, at) + 1, text.find("\n", at)
        MAX_LINE_BYTES.check((end if end >= 0 else len(text)) - start, name)
