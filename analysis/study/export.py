"""Exports every recording of a study, and for BIDS the table of its participants."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...stream.errors import InputError
from ..exports import bids_label, export_recording, tsv_cell
from .table import Row, read_study


def export_study(
    table: Path,
    kind: str,
    out: Path,
    maps: Sequence[str],
    rate_hz: float | None,
    task: str,
    say: Callable[[str], None],
) -> tuple[list[Path], bool]:
    """The files written, and whether a recording failed. A row's condition names its task."""
    rows, paths, exported = read_study(table, say), [], []
    codes: dict[str, str] = {}
    for row in rows if kind == "bids" else ():
        if codes.setdefault(bids_label(row.participant), row.participant) != row.participant:
            raise InputError(
                f"BIDS keeps only letters and digits, so {row.participant} and "
                f"{codes[bids_label(row.participant)]} would be one participant. Rename one."
            )
    for row in rows:
        reading = (row.maps or maps, row.rate_hz or rate_hz)
        names = (row.participant, task + row.condition, row.visit)
        try:
            paths += export_recording(row.source, kind, out, *reading, *names, say)
            exported.append(row)
        except InputError as error:
            say(f"Error: {error}")
    if kind == "bids" and exported:
        paths.append(_list_participants(exported, out / "participants.tsv"))
    return paths, len(exported) < len(rows)


def _list_participants(rows: list[Row], path: Path) -> Path:
    """Those already listed stay as they are, with any columns that were added."""
    try:
        lines = path.read_text("utf-8").splitlines() if path.exists() else []
        header, *lines = lines or ["participant_id\tgroup"]
        listed = {line.partition("\t")[0] for line in lines}
        for code, group in {f"sub-{bids_label(r.participant)}": r.group for r in rows}.items():
            if code not in listed:
                cells = {"participant_id": code, "group": tsv_cell(group)}
                lines.append("\t".join(cells.get(name, "n/a") for name in header.split("\t")))
        path.write_text("\n".join([header, *lines]) + "\n", "utf-8", newline="\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot add to {path} ({error}). Move it aside.") from error
    return path
