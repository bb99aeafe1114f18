"""OpenSignals text: converter counts under a JSON header."""

import json
import re

import numpy as np

from ...stream.model import Channel, Recording, StreamSpec, Track
from ...stream.scaling import in_units
from ..plux import sensor_channel
from .cells import read_cells
from .dialect import Dialect


def read_opensignals(text: str, name: str) -> Recording:
    head, _, body = text.partition("# EndOfHeader\n")
    boards = json.loads(head[head.index("{") : head.rindex("}") + 1]).values()
    boards = sorted(boards, key=lambda board: board.get("position", 0))
    warnings: list[str] = []
    width = sum(len(board["column"]) for board in boards)
    cells = read_cells(body, Dialect("\t", "."), width, name, head.count("\n") + 2, warnings)
    cells.keep(~cells.blank)
    tracks, first = [], 0
    for number, board in enumerate(boards, 1):
        columns, sensors = board["column"], board["sensor"]
        bitalino = str(board.get("device", "")).startswith("bitalino")
        bits = board["resolution"][-len(sensors) :]
        names = [re.sub("BIT(REV)?$", "", sensor) for sensor in sensors]
        labels = [
            sensor if names.count(sensor) == 1 and sensor != "RAW" else f"{sensor} {port}"
            for sensor, port in zip(names, columns[-len(sensors) :], strict=True)
        ]
        analog = [
            sensor_channel(sensor, label, size, bitalino)
            for sensor, label, size in zip(sensors, labels, bits, strict=True)
        ]
        if board.get("convertedValues"):
            analog = [
                Channel(c.label, "" if c.unit == "counts" else c.unit, c.type) for c in analog
            ]
        digital = [Channel(label, "bit", "Digital") for label in columns[1 : -len(sensors)]]
        order = [*range(len(columns) - len(sensors), len(columns)), *range(1, len(digital) + 1)]
        channels, rate_hz = (*analog, *digital), float(board["sampling rate"])
        values = in_units(channels, cells.numbers([first + column for column in order]))
        # The counter wraps, so a loss shows only as its remainder.
        steps = np.nan_to_num(np.diff(cells.columns[first]), nan=1.0) - 1
        lost = steps % (16 if bitalino else 1 << 16)
        if lost.any():
            warnings.append(
                f"{name}: its counter shows {lost.sum():.0f} lost samples, left as gaps."
            )
        times_s = np.concatenate([[0], np.cumsum(lost + 1)])[: len(values)] / rate_hz
        title = name if len(boards) == 1 else f"{name} {number}"
        tracks.append(
            Track(StreamSpec(title, channels, rate_hz, format="double64"), times_s, values)
        )
        first += len(columns)
    return Recording(tracks, warnings)
