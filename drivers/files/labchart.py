"""LabChart's text export: blocks of samples, each under its own header, with comments."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream.model import Channel, Recording, StreamSpec, Times, Track, marker_track
from ...stream.units import canonical
from .cells import read_cells
from .dialect import Dialect
from .hints import SECONDS_PER_UNIT

_HEADER_LINE = re.compile(r"(\w+)=\t?(.*)\n")


def read_labchart(text: str, name: str) -> Recording:
    pieces: dict[tuple[tuple[Channel, ...], float], list[tuple[Times, NDArray[Any]]]] = {}
    events: list[tuple[float, str]] = []
    warnings: list[str] = []
    first_day, end_s, line = None, 0.0, 1
    blocks = [block for block in re.split(r"^(?=Interval=)", text, flags=re.MULTILINE) if block]
    for number, block in enumerate(blocks, 1):
        header, at = {}, 0
        while found := _HEADER_LINE.match(block, at):
            header[found[1]], at = found[2].split("\t"), found.end()
        step, unit = header["Interval"][0].split()
        step_s = _number(step) * SECONDS_PER_UNIT[{"µS": "us"}.get(canonical(unit), unit)]
        channels, body = _channels(header), block[at:].rstrip("\n")
        rows = [row.partition("\t#") for row in body.split("\n")]
        width = len(rows[0][0].rstrip("\t").split("\t"))
        dialect = Dialect("\t", "," if "," in rows[0][0] else ".")
        samples = "\n".join(row[0] for row in rows)
        cells = read_cells(samples, dialect, width, name, line + len(header), warnings)
        values = cells.numbers(list(range(width - len(channels), width)))

        # Blocks keep the pauses between them, if the header says when each began.
        start_s = end_s
        if "ExcelDateTime" in header:
            began_s = 86400 * _number(header["ExcelDateTime"][0])
            if width > len(channels) and header.get("TimeFormat") == ["StartOfBlock"]:
                began_s += cells.columns[0][0]
            first_day = began_s if first_day is None else first_day
            start_s = max(began_s - first_day, end_s)
        times_s = start_s + step_s * np.arange(len(values))
        pieces.setdefault((channels, 1 / step_s), []).append((times_s, values))
        events += [
            (start_s + step_s * n, comment.strip())
            for n, (_, _, comments) in enumerate(rows)
            for comment in re.split(r"(?:^|#)(?:\*|\d+) ", comments)
            if comment.strip()
        ]
        end_s, line = times_s[-1] + step_s, line + block.count("\n")
        if number == 2:
            warnings.append(f"{name} has {len(blocks)} blocks; the pauses between them are gaps.")
    tracks = [
        Track(
            StreamSpec(name + f" {n + 1}" * bool(n), channels, rate_hz, format="double64"),
            np.concatenate([times_s for times_s, _ in parts]),
            np.concatenate([values for _, values in parts]),
        )
        for n, ((channels, rate_hz), parts) in enumerate(pieces.items())
    ]
    return Recording(tracks + ([marker_track(events)] if events else []), warnings)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _channels(header: dict[str, list[str]]) -> tuple[Channel, ...]:
    titles = header["ChannelTitle"]
    # A star means that the values were not converted, and so have the unit of the range.
    units, ranges = (header.get(key, []) + ["*"] * len(titles) for key in ("UnitName", "Range"))
    return tuple(
        Channel(title.strip(), canonical(span.partition(" ")[2] if unit == "*" else unit))
        for title, unit, span in zip(titles, units, ranges, strict=False)
    )
