"""Decodes lines of text as the Arduino plotter does: `512,300` or `ecg:512 resp:300`."""

import math
import re
from typing import NamedTuple

LONGEST_LINE_BYTES = 4096
_SEPARATORS = re.compile(r"[, \t]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?|nan|-?inf|ovf")


class Line(NamedTuple):
    """`labels` is empty for bare values, `values` for a line of names, and both if damaged."""

    labels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()


def parse_line(raw: bytes) -> Line | None:
    """None for an empty line."""
    text = raw.decode("utf-8", "replace").strip(" ,\t\r")
    if not text:
        return None
    if "\ufffd" in text or not text.replace("\t", " ").isprintable():
        return Line()
    fields = _SEPARATORS.split(text)
    labels: tuple[str, ...] = ()
    if ":" in text:
        pairs = [field.partition(":") for field in fields]
        labels = tuple(label for label, _, value in pairs if label and value)
        fields = [value for label, _, value in pairs if label and value]
    elif all(field[0].isalpha() and not _NUMBER.fullmatch(field) for field in fields):
        return Line(tuple(fields))
    if not all(map(_NUMBER.fullmatch, fields)):
        return Line()
    values = (math.nan if field == "ovf" else float(field) for field in fields)
    return Line(labels, tuple(value if math.isfinite(value) else math.nan for value in values))


class LineSplitter:
    """Drops what comes before the first line end, as it may be the tail of a line."""

    def __init__(self) -> None:
        self._unfinished, self._begun = b"", False

    def feed(self, data: bytes) -> list[Line]:
        *whole, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[: LONGEST_LINE_BYTES + 1]
        lines = [parse_line(raw) if len(raw) <= LONGEST_LINE_BYTES else Line() for raw in whole]
        if lines and not self._begun:
            self._begun = True
            lines = (
                lines[1:] if lines[0] is None or lines[0].values or not lines[0].labels else lines
            )
        return [line for line in lines if line is not None]
