"""Empatica E4 folders. Each file begins with its start in Unix time, and then its rate."""

import re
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


def kind_of(name: str, head: str) -> str:
    """Which of the files this is, though it may have been renamed, as in `p01_EDA.csv`."""
    if not re.match(r"1\d{9}\.\d+(, *(1\d{9}\.\d+|IBI))*\n", head):
        return ""
    words = re.findall(r"[a-z]+", name.lower())
    named = [kind for kind in (*_SIGNALS, "IBI", "tags") if kind.lower() in words]
    if not named and re.match(r"[^\n]*(IBI\n|\n(1|4|32|64)\.0+[,\n])", head):
        raise InputError(
            f"{name} looks like a file of an Empatica E4, but its name does not say which. Put "
            "EDA, TEMP, HR, BVP, ACC or IBI in it."
        )
    return named[-1] if named else ""


def read_empatica(files: list[Path]) -> Recording:
    recording = Recording([])
    for path in files:
        text = decode(path.read_bytes(), path.name, "", recording.warnings).strip()
        if not text:
            continue
        kind = kind_of(path.name, text[:200] + "\n") or path.stem
        if kind == "tags":
            tags = [(float(line), f"tag {n}") for n, line in enumerate(text.split(), 1)]
            recording.tracks.append(marker_track(tags))
            continue
        head, _, body = text.partition("\n")
        start_s = float(head.partition(",")[0])
        width = len(_SIGNALS[kind]) if kind in _SIGNALS else 2
        cells = read_cells(body, Dialect(",", "."), width, path.name, 2, recording.warnings)
        rows = cells.numbers(list(range(width)))
        if kind == "IBI":
            recording.tracks.append(interval_track("IBI", 1000 * rows[:, 1], start_s + rows[:, 0]))
        elif len(rows) and rows[0, 0] > 0:
            track = regular_track(kind, _SIGNALS[kind], rows[0, 0], rows[1:], start_s)
            recording.tracks.append(track)
        else:
            raise InputError(f"Line 2 of {path.name} must hold its rate. Export the session again.")
    return recording
