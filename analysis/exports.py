"""A recording's signals and events as BIDS, EDF or CSV. Existing files are never replaced."""

import gzip
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd

from ..drivers.files.edf import MISSING
from ..dsp.stage import Floats
from ..stream.errors import InputError
from ..stream.mapping import with_types
from ..stream.markers import PHASE_START, phases_of
from ..stream.model import Track
from .batch import result_name
from .edits import edited_events, load_edits
from .events import Events
from .inputs import open_inputs
from .measures import runs
from .writing import as_text, write_table

_BIDS_NAMES = {"ECG": "cardiac", "Respiration": "respiratory"}
_BIDS_UNITS = {"µS": "uS", "µV": "uV", "°C": "oC", "": "arbitrary"}

Writer = Callable[[Path], object]


def bids_label(text: str) -> str:
    return "".join(c for c in text if c.isascii() and c.isalnum())[:64]


def _evenly(track: Track, start_s: float | None = None) -> tuple[float, Floats]:
    """The first time, and rows at the declared rate: the nearest sample, or NaN in a gap."""
    rate_hz, times_s = track.spec.rate_hz, np.maximum.accumulate(track.times_s)
    start_s = times_s[0] if start_s is None else start_s
    grid_s = start_s + np.arange(round((times_s[-1] - start_s) * rate_hz) + 1) / rate_hz
    after = np.searchsorted(times_s, grid_s).clip(max=len(times_s) - 1)
    nearest = np.where(
        np.abs(times_s[after] - grid_s) <= np.abs(times_s[(after - 1).clip(0)] - grid_s),
        after,
        (after - 1).clip(0),
    )
    reach_s = 0.75 / rate_hz if track.spec.even_times else max(0.75 / rate_hz, 0.05)
    return start_s, np.where(
        (np.abs(times_s[nearest] - grid_s) < reach_s)[:, None],
        track.values[:][nearest].astype(float),
        np.nan,
    )


def export_recording(
    source: str,
    kind: str,
    out: Path,
    maps: Sequence[str],
    rate_hz: float | None,
    participant: str,
    task: str,
    visit: str,
    say: Callable[[str], None],
) -> list[Path]:
    inputs = open_inputs([source], maps, rate_hz)
    start_s, session = inputs.recording.start_s, inputs.log.session if inputs.log else {}
    typed = with_types([track.spec for track in inputs.tracks], inputs.assignments)
    tracks = [
        Track(spec, t.times_s - start_s, t.values)
        for spec, t in zip(typed, inputs.tracks, strict=True)
        if len(t.times_s) and not spec.is_text
    ]
    events, name = (
        edited_events(inputs.recording.events, load_edits(inputs.paths[0]).edits),
        result_name(source),
    )
    for track in [track for track in tracks if kind != "csv" and not track.spec.rate_hz]:
        say(f"Warning: {track.spec.name!r} has no regular rate, so only CSV can hold it.")
    regular = [track for track in tracks if track.spec.rate_hz]
    if not (tracks if kind == "csv" else regular):
        raise InputError(f"{name} has no signal that {kind.upper()} can hold. Try --to csv.")
    if kind == "bids":
        names = (
            bids_label(participant or session.get("participant", "")),
            bids_label(visit),
            bids_label(task or session.get("task", "")) or "monitor",
        )
        files = dict(_bids(regular, events, inputs.recording.duration_s, out, *names))
    else:
        files = (
            dict(_csv(tracks, events, out, name))
            if kind == "csv"
            else {out / f"{name}.edf": _edf(regular, events, say).write}
        )
    for path in files:
        if path.exists():
            raise InputError(f"{path} already exists. Export to another folder.")
    try:
        for path, write in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(path)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Give another --out.") from error
    return list(files)


def _csv(
    tracks: list[Track], events: Events, out: Path, name: str
) -> Iterator[tuple[Path, Writer]]:
    tables = {}
    for number, track in enumerate(tracks, 1):
        headings = [f"{c.label} [{c.unit}]" if c.unit else c.label for c in track.spec.channels]
        tables[f"{name}_{number}" if len(tracks) > 1 else name] = pd.DataFrame(
            np.column_stack([track.times_s, track.values[:]]), columns=["time_s", *headings]
        )
    if events:
        tables[f"{name}_events"] = pd.DataFrame(events, columns=["time_s", "label"])
    for stem, table in tables.items():
        yield out / f"{stem}.csv", partial(write_table, table, digits=10)


def _edf(tracks: list[Track], events: Events, say: Callable[[str], None]) -> edfio.Edf:
    """EDF has no missing value, so gaps hold the channel's minimum and are annotated."""
    rates = [Fraction(track.spec.rate_hz).limit_denominator(100) for track in tracks]
    record_s = math.lcm(*(rate.denominator for rate in rates))
    if record_s > 100:
        raise InputError("These rates fit no common EDF record. Export to BIDS or CSV instead.")
    total_s = record_s * math.ceil(
        max(track.times_s[-1] + 0.5 / track.spec.rate_hz for track in tracks) / record_s
    )
    signals, notes = (
        [],
        [
            edfio.EdfAnnotation(max(time_s, 0.0), None, " ".join(label.split()))
            for time_s, label in events
        ],
    )
    for track, rate in zip(tracks, rates, strict=True):
        rows = np.full((int(total_s * rate), len(track.spec.channels)), np.nan)
        even = _evenly(replace(track, spec=replace(track.spec, rate_hz=float(rate))), 0.0)[1][
            : len(rows)
        ]
        rows[: len(even)] = even
        for channel, values in zip(track.spec.channels, rows.T, strict=True):
            missing, label = (
                ~np.isfinite(values),
                channel.label.encode("ascii", "replace").decode()[:16],
            )
            notes += [
                edfio.EdfAnnotation(a / float(rate), (b - a) / float(rate), MISSING + label)
                for a, b in runs(missing)
            ]
            filled = np.where(missing, values[~missing].min() if not missing.all() else 0.0, values)
            unit = (
                {"°C": "degC", "°F": "degF"}.get(channel.unit, channel.unit.replace("µ", "u"))
                .encode("ascii", "replace")
                .decode()[:8]
            )
            signals.append(
                edfio.EdfSignal(filled, float(rate), label=label, physical_dimension=unit)
            )
    say("EDF keeps 16 bits of each channel's range, and 16 characters of its label.")
    return edfio.Edf(signals, data_record_duration=record_s, annotations=notes)


def _json(content: dict[str, Any]) -> Writer:
    return lambda path: path.write_text(json.dumps(content, indent=1) + "\n", "utf-8")


def tsv_cell(text: str) -> str:
    return as_text(" ".join(text.split()), quoted_for="") or "n/a"


def _bids(
    tracks: list[Track],
    events: Events,
    duration_s: float,
    root: Path,
    participant: str,
    visit: str,
    task: str,
) -> Iterator[tuple[Path, Writer]]:
    if not participant:
        raise InputError(
            "BIDS needs a participant's code of letters and digits. Give --participant."
        )
    entities = [f"sub-{participant}", *([f"ses-{visit}"] if visit else [])]
    folder, stem = root.joinpath(*entities, "beh"), "_".join([*entities, f"task-{task}"])
    runs_of_stem = (f"{stem}_run-{number:02d}" for number in count(1))
    stem = next(name for name in runs_of_stem if not any(folder.glob(f"{name}_*")))
    software = {"Name": "synchroscope", "Version": version("synchroscope")}
    if not (root / "dataset_description.json").exists():
        yield (
            root / "dataset_description.json",
            _json(
                {
                    "Name": root.absolute().name,
                    "BIDSVersion": "1.10.0",
                    "DatasetType": "raw",
                    "GeneratedBy": [software],
                }
            ),
        )
    for number, track in enumerate(tracks, 1):
        start_s, rows = _evenly(track)
        columns: dict[str, Any] = {}
        for column, channel in enumerate(track.spec.channels, 1):
            name = _BIDS_NAMES.get(channel.type, bids_label(channel.label).lower() or "channel")
            columns[f"{name}_{column}" if name in columns else name] = {
                "Description": channel.label,
                "Units": _BIDS_UNITS.get(channel.unit, channel.unit),
            }
        own = stem + f"_recording-{number}" * (len(tracks) > 1) + "_physio"
        sidecar = {
            "SamplingFrequency": track.spec.rate_hz,
            "StartTime": round(float(start_s), 6),
            "Columns": list(columns),
            "TaskName": task,
        }
        yield (
            folder / f"{own}.json",
            _json(sidecar | {"SoftwareVersions": " ".join(software.values())} | columns),
        )
        text = pd.DataFrame(rows).to_csv(
            sep="\t",
            header=False,
            index=False,
            na_rep="n/a",
            float_format="%.10g",
            lineterminator="\n",
        )
        yield (
            folder / f"{own}.tsv.gz",
            partial(Path.write_bytes, data=gzip.compress(text.encode(), 6, mtime=0)),
        )
    if events:
        lengths_s = {
            (phase.start_s, PHASE_START + phase.name): phase.end_s - phase.start_s
            for phase in phases_of(events, duration_s)
        }
        lines = [
            f"{s:.6f}\t{lengths_s.get((s, label), 0):.6f}\t{tsv_cell(label)}\n"
            for s, label in events
        ]
        yield (
            folder / f"{stem}_events.tsv",
            lambda path: path.write_text(
                "onset\tduration\ttrial_type\n" + "".join(lines), "utf-8", newline="\n"
            ),
        )
        yield (
            folder / f"{stem}_events.json",
            _json({"TaskName": task, "trial_type": {"Description": "The marker's text"}}),
        )
