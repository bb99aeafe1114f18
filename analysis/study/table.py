"""A study's table: one row for each recording."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...drivers.files.records import read_records, to_number
from ...stream.errors import InputError
from ...stream.mapping import parse_map
from ..options import AnalysisOptions

_COLUMNS = {
    "participant": ("subject", "participant_id", "id", "pair"),
    "file": ("path", "recording", "filename", "file_name"),
    "group": (),
    "visit": ("session",),
    "condition": (),
    "map": ("maps",),
    "rate": ("rate_hz",),
    "events": (),
}


@dataclass(frozen=True)
class Row:
    participant: str
    group: str
    visit: str
    source: str
    condition: str = ""
    maps: tuple[str, ...] = ()
    rate_hz: float | None = None
    events: str = ""

    @property
    def about(self) -> dict[str, str]:
        return {"participant": self.participant, "group": self.group, "visit": self.visit}

    def options(self, usual: AnalysisOptions) -> AnalysisOptions:
        return replace(
            usual,
            maps=self.maps or usual.maps,
            rate_hz=self.rate_hz or usual.rate_hz,
            events_file=self.events,
        )


def read_study(path: Path, say: Callable[[str], None]) -> list[Row]:
    """Files are taken from the table's folder."""

    def beside(name: str) -> str:
        return str(path.absolute().parent / name.replace("\\", "/")) if name else ""

    rows: list[Row] = []
    warnings: list[str] = []
    records = read_records(path, _COLUMNS, ["participant", "file"], warnings)
    for warning in warnings:
        say(f"Warning: {warning}")
    for line, cells in records:
        where = f"Line {line} of {path.name}"
        if not (cells["participant"] and cells["file"]):
            raise InputError(
                f"{where} lacks its participant or its file. Fill it in, or delete the line."
            )
        maps = tuple(entry.strip() for entry in cells.get("map", "").split("|") if entry.strip())
        for entry in maps:
            parse_map(entry)
        rate_hz = to_number(cells["rate"], where) if cells.get("rate") else None
        # A column with an empty cell comes back from pandas as 1.0, 2.0 and so on.
        visit = re.sub(r"^(\d+)[.,]0+$", r"\1", cells.get("visit") or "1")
        names = (cells["participant"], cells.get("group") or "all", visit)
        row = Row(
            *names,
            beside(cells["file"]),
            cells.get("condition", ""),
            maps,
            rate_hz,
            beside(cells.get("events", "")),
        )
        for other in rows:
            _check_against(row, other, where)
        rows.append(row)
    return rows


def _check_against(row: Row, other: Row, where: str) -> None:
    if (row.source, row.maps) == (other.source, other.maps):
        raise InputError(
            f"{where} repeats {Path(row.source).name}, which would count it twice. Delete one line."
        )
    if row.participant == other.participant and row.group != other.group:
        raise InputError(
            f"{where} puts {row.participant} in {row.group!r}, and an earlier line in "
            f"{other.group!r}. What varies within a participant belongs in a column called "
            "condition."
        )
    for name in ("participant", "group", "condition"):
        mine, theirs = getattr(row, name), getattr(other, name)
        if mine != theirs and mine.casefold() == theirs.casefold():
            raise InputError(
                f"{where} has the {name} {mine!r}, and an earlier line {theirs!r}. Spell them "
                "alike."
            )
