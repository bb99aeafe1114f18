"""Empatica E4 folders. Each file begins with its start in Unix time, and then its rate."""

from pathlib import Path

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, marker_track, regular_track
from .cells import read_cells
from .dialect import Dialect
from .intervals import interval_track
from .text import decode

_SIGNALS = {
    "EDA": [Channel("EDA", "µS", "EDA")],
    "TEMP": [Channel("TEMP", "°C", "Temperature")],
    "HR": [Channel("HR", "bpm", "HeartRate")],
    "BVP": [Channel("BVP", "", "PPG")],
    "ACC": [Channel(f"ACC {axis}", "g/64", "Acceleration") for axis in "XYZ"],
}
FILE_NAMES = [f"{stem}.csv" for stem in (*_SIGNALS, "IBI", "tags")]


def read_empatica(files: list[Path]) -> Recording:
    recording = Recording([])
    for path in files:
        text = decode(path.read_bytes(), path.name, "", recording.warnings).strip()
        if not text:
            continue
        if path.stem == "tags":
            tags = [(float(line), f"tag {n}") for n, line in enumerate(text.split(), 1)]
            recording.tracks.append(marker_track(tags))
            continue
        head, _, body = text.partition("\n")
        start_s = float(head.partition(",")[0])
        width = len(_SIGNALS[path.stem]) if path.stem in _SIGNALS else 2
        cells = read_cells(body, Dialect(",", "."), width, path.name, 2, recording.warnings)
        rows = cells.numbers(list(range(width)))
        if path.stem == "IBI":
            recording.tracks.append(interval_track("IBI", 1000 * rows[:, 1], start_s + rows[:, 0]))
        elif len(rows) and rows[0, 0] > 0:
            track = regular_track(path.stem, _SIGNALS[path.stem], rows[0, 0], rows[1:], start_s)
            recording.tracks.append(track)
        else:
            raise InputError(f"Line 2 of {path.name} must hold its rate. Export the session again.")
    return recording
