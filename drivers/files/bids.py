"""BIDS physiological recordings: a table without a header, a JSON sidecar, and events."""

import json
import re
from pathlib import Path
from typing import Any

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, marker_track, regular_track
from ...stream.units import canonical
from .cells import read_cells
from .dialect import Dialect
from .records import read_records, to_number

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
    events = _events(path, warnings)
    return Recording([track, *([marker_track(events)] if events else [])], warnings)


def _inherited(path: Path, kind: str, ending: str) -> list[Path]:
    """The files of a kind that apply to a file, from the most general to its own."""
    parts = set(path.name.partition(".")[0].split("_"))
    return [
        candidate
        for folder in reversed(path.absolute().parents[:4])
        for candidate in sorted(folder.glob(f"*{kind}.{ending}"), key=lambda file: len(file.name))
        if (own := candidate.stem.split("_"))[-1] == kind and set(own[:-1]) <= parts
    ]


def _sidecar(path: Path) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for candidate in _inherited(path, path.stem.rpartition("_")[2], "json"):
        try:
            fields |= json.loads(candidate.read_text("utf-8-sig"))
        except (TypeError, ValueError) as error:
            raise InputError(f"{candidate.name} is not valid JSON ({error}). Mend it.") from None
    return fields


def _events(physio: Path, warnings: list[str]) -> list[tuple[float, str]]:
    for path in _inherited(physio, "events", "tsv")[-1:]:
        if len(path.read_bytes().strip().splitlines()) > 1:
            rows = read_records(path, {"onset": ()}, ["onset"], warnings)
            return [
                (to_number(row["onset"], f"Line {line} of {path.name}"), _label(row))
                for line, row in rows
                if row["onset"] != "n/a"
            ]
    return []


def _label(row: dict[str, str]) -> str:
    given = (row.get(column, "") for column in ("trial_type", "value"))
    return next((label for label in given if label not in ("", "n/a")), "event")
