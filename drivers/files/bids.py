"""BIDS physiological recordings: a table without a header, a JSON sidecar, and events."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, marker_track, regular_track
from ...stream.units import canonical
from .cells import read_cells
from .dialect import Dialect

PHYSIO = re.compile(r"(.*)_(physio|stim)\.(tsv\.gz|tsv|json)")


def read_bids(path: Path, text: str) -> Recording:
    stem = path.name.partition(".")[0]
    sidecar = _sidecar(path.parent / f"{stem}.json")
    try:
        rate_hz, names = float(sidecar["SamplingFrequency"]), list(sidecar["Columns"])
        start_s = float(sidecar.get("StartTime", 0))
        if not rate_hz > 0:
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path.name} needs {stem}.json beside it, with SamplingFrequency and Columns. Copy or "
            "mend that file."
        ) from None
    channels = []
    for name in names:
        about = sidecar.get(name)
        unit = str(about.get("Units", "")) if isinstance(about, dict) else ""
        channels.append(Channel(str(name), canonical("" if unit == "n/a" else unit)))
    warnings: list[str] = []
    cells = read_cells(text.rstrip("\n"), Dialect("\t", "."), len(names), path.name, 1, warnings)
    if len(text.partition("\n")[0].split("\t")) != len(names):
        raise InputError(
            f"{path.name} does not have the {len(names)} Columns of {stem}.json. Mend it."
        )
    track = regular_track(stem, channels, rate_hz, cells.numbers(list(range(len(names)))), start_s)
    run = re.sub(r"_recording-[^_]+", "", stem).rpartition("_")[0]
    events = _events(path.parent / f"{run}_events.tsv")
    return Recording([track, *([marker_track(events)] if events else [])], warnings)


def _sidecar(path: Path) -> dict[str, Any]:
    """The sidecar's fields over those that it inherits from the folders above."""
    parts = set(path.stem.split("_"))
    fields: dict[str, Any] = {}
    for folder in reversed(path.absolute().parents[:4]):
        for candidate in sorted(folder.glob("*.json"), key=lambda file: len(file.name)):
            own = candidate.stem.split("_")
            if set(own) <= parts and own[-1] in ("physio", "stim"):
                fields |= json.loads(candidate.read_text("utf-8-sig"))
    return fields


def _events(path: Path) -> list[tuple[float, str]]:
    if not path.exists():
        return []
    rows = csv.DictReader(io.StringIO(path.read_text("utf-8-sig")), delimiter="\t")
    return [
        (float(row["onset"]), row.get("trial_type") or row.get("value") or "event")
        for row in rows
        if row["onset"] != "n/a"
    ]
