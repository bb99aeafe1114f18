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


class TickCounter:
    """Ticks from a counter or clock column that advances by `per_tick`, and may wrap or be damaged.

    A jump is believed once the next line carries on from it.
    """

    def __init__(self, per_tick: float) -> None:
        self._per_tick, self._tick = per_tick, -1
        self._last = math.nan
        self._doubted: tuple[float, tuple[float, ...]] | None = None

    def place(
        self, reading: float, values: tuple[float, ...]
    ) -> list[tuple[int, tuple[float, ...]]]:
        placed = []
        doubted, self._doubted = self._doubted, None
        if doubted and self._steps(doubted[0], reading) == 1:
            placed.append(self._take(*doubted, self._steps(self._last, doubted[0])))
        elif doubted and doubted[0] > self._last and self._steps(doubted[0], reading) < 8:
            placed += [self._take(*doubted, self._steps(self._last, doubted[0]))] * (
                reading > doubted[0]
            )
        if math.isnan(self._last) or self._steps(self._last, reading) == 1:
            placed.append(self._take(reading, values, 1))
        else:
            self._doubted = (reading, values)
        return placed

    def _steps(self, before: float, after: float) -> int:
        rise = after - before
        if rise < 0:
            wrap = 2.0 ** math.ceil(math.log2(max(before, 1) + 1))
            rise = 1 if after == 0 and self._per_tick == 1 else rise + wrap
        steps = rise / self._per_tick
        # A restarted board says nothing of how long it was away; the arrival times do.
        return max(round(steps), 1) if abs(steps) < 4096 else 1

    def _take(
        self, reading: float, values: tuple[float, ...], steps: int
    ) -> tuple[int, tuple[float, ...]]:
        self._last, self._tick = reading, self._tick + steps
        return self._tick, values
