"""AcqKnowledge's text export with its header. Without one it is a plain table."""

import re

import numpy as np

from ...stream.model import Recording
from .cells import read_cells
from .dialect import is_value, sniff
from .grouping import Signal, grouped
from .hints import SECONDS_PER_UNIT, Hints
from .timebase import time_unit

HEADER = re.compile(r"^([\d.,]+) (\w+)/sample\s*\n(\d{1,4}) channels?\s*\n", re.MULTILINE)


def read_acq_text(text: str, name: str, hints: Hints) -> Recording:
    header = HEADER.search(text)
    assert header
    step_s = (
        float(header[1].replace(",", ".")) * SECONDS_PER_UNIT[time_unit("time", header[2]) or ""]
    )
    count = int(header[3])
    lines = text[header.end() :].split("\n", 2 * count + 200)
    labels, units, rest = lines[: 2 * count : 2], lines[1 : 2 * count : 2], lines[2 * count :]
    dialect = sniff(rest[2:199], name, hints)
    rows = [dialect.split(line) for line in rest[:3]]
    first = next(n for n, row in enumerate(rows) if is_value(row[0]))
    timed = (
        not re.fullmatch(r"CH\d+", rows[0][0]) if first else len([*filter(None, rows[0])]) > count
    )
    # The row under the column names gives each channel's length; slower ones have fewer.
    if first == 1 and not timed and all(cell.isdecimal() for cell in rows[1] if cell):
        first = 2
    lengths = [int(n) for n in re.findall(r"\d+", rest[1])] if first == 2 else []
    warnings: list[str] = []
    line = text.count("\n", 0, header.end()) + 2 * count + first + 1
    cells = read_cells("\n".join(rest[first:]), dialect, count + timed, name, line, warnings)
    cells.keep(~cells.blank)
    signals = []
    for n, (label, unit) in enumerate(zip(labels, units, strict=True)):
        values = cells.columns[n + timed].astype(float)
        divider = round(max(lengths) / lengths[n]) if len(lengths) == count and lengths[n] else 1
        present = np.flatnonzero(np.isfinite(values))
        if divider > 1 and len(present) and present[-1] < lengths[n]:
            values = values[: lengths[n]]
        else:
            values = values[::divider]
        signals.append(Signal(label, unit.strip(), 1 / (step_s * divider), values))
    recording = grouped(name, signals, [])
    recording.warnings += warnings
    return recording
