"""What a study keeps of each recording, and whether that is still up to date."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...drivers.files.opening import split_file
from ...dsp.stage import Floats
from ...stream.markers import Phase
from .. import batch, locked
from ..edits import edits_path
from ..eeg import NAMED_BANDS_HZ
from ..events import conditions
from ..inputs import checksum
from ..reanalysis import WHOLE, PersonResults, Reanalysis
from ..summary import measure_rows
from ..writing import write_json
from .network import block_areas

_MEASURES = ("synchrony", "heart_rate_bpm", "breath_rate_per_min", "eda_level", "temp", "rating")
_TIME_FREQUENCY = ("lf_bpm2", "hf_bpm2", "lf_share", "hf_hz")


def fingerprint(job: batch.Job) -> str:
    """Changes with the file's content, its edits, its events, the options or our version."""
    path = split_file(job.sources[0])[0]
    files = [
        path,
        edits_path(path),
        *([Path(job.options.events_file)] if job.options.events_file else []),
    ]
    described = json.dumps(
        [version("synchroscope"), job.sources, asdict(job.options), checksum(files)]
    )
    return hashlib.sha256(described.encode()).hexdigest()


def is_up_to_date(job: batch.Job) -> bool:
    try:
        whole = all((job.folder / name).exists() for name in ("summary.json", "digest.npz"))
        return whole and bool(
            json.loads((job.folder / "digest.json").read_text("utf-8"))["fingerprint"]
            == fingerprint(job)
        )
    except (OSError, ValueError, KeyError):
        return False


def phase_kind(name: str) -> str:
    """A phase's name without the number that tells repeats apart."""
    return re.sub(r" #\d+$", "", name)


def joined_name(condition: str, kind: str) -> str:
    """A table's condition with a stimulus or phase, which may have the same name."""
    return " ".join(dict.fromkeys(filter(None, (condition, kind)))) or WHOLE


def _eeg_rows(tables: dict[str, pd.DataFrame], spans: list[Phase]) -> Iterator[dict[str, Any]]:
    """Band power and coherence, in the form of the summary's measures."""
    found = [
        (row.phase, f"{row.pair} {row.band} coherence", row.coherence)
        for row in tables.get("eeg_bands", pd.DataFrame()).itertuples()
    ]
    if "eeg_power" in tables:
        for (person, channel, phase), own in tables["eeg_power"].groupby(
            ["person", "channel", "phase"], sort=False
        ):
            for band in ("theta", "alpha", "beta"):
                power = own["mean"][own["band_hz"].between(*NAMED_BANDS_HZ[band], "left")]
                found.append((phase, f"{person}.{channel} {band} power", power.sum(skipna=False)))
    by_name = {span.name: span for span in spans}
    for phase, measure, value in found:
        yield {
            "person": "",
            "phase": phase,
            "start_s": by_name[phase].start_s,
            "end_s": by_name[phase].end_s,
            "group": "eeg",
            "measure": measure,
            "value": value,
            "reason": "no whole epoch" * bool(np.isnan(value)),
        }


def _trials(analysis: Reanalysis) -> list[tuple[str, float]]:
    """Stimuli; or else phases; or else the whole recording, in the table's condition."""
    found = [
        (kind, onset_s)
        for kind, onsets_s in conditions(analysis.events).items()
        for onset_s in onsets_s
    ]
    return (
        found
        or [(phase_kind(span.name), span.start_s) for span in analysis.spans[1:]]
        or [("", analysis.options.before_s)]
    )


def digest(job: batch.Job) -> dict[str, Any]:
    """Analyse one recording as `analyze` does, and store what the statistics need beside it."""
    (job.folder / "digest.json").unlink(missing_ok=True)
    stamp = fingerprint(job)
    analysis, summary, tables = batch.analyse_fully(job)
    arrays = {
        f"grid {n}": signals.astype(np.float32)
        for n, (_, signals) in enumerate(analysis.monitored.grids.values())
    }
    trials, options = _trials(analysis), job.options
    kept: dict[str, Any] = {
        "fingerprint": stamp,
        "conditions": [kind for kind, _ in trials],
        "trials": [],
        "areas": {},
    }
    person: PersonResults | None = next(iter(analysis.people.values()), None)
    if person:
        series = {name: both for name, both in person.series().items() if name in _MEASURES}
        series |= next(iter(analysis.pair_series().values()), {})
        if "lf_bpm2" in (rows := tables.get("hrv_time_frequency", ())):
            own = rows[rows["person"] == person.name]
            series |= {
                name: (own["time_s"].to_numpy(), own[name].to_numpy()) for name in _TIME_FREQUENCY
            }
        around_s, onsets_s = (
            locked.epoch_times_s(options.before_s, options.after_s),
            [onset_s for _, onset_s in trials],
        )
        arrays |= {
            f"epochs {name}": locked.epochs(*both, onsets_s, around_s)
            for name, both in series.items()
        }
        kept["trials"] = [
            locked.trial(s, options.before_s, person.intervals, person.vitals, person.breaths)
            for s in onsets_s
        ]
        kept["areas"] = block_areas(*analysis.monitored.grids[person.name], analysis.spans)
    np.savez(job.folder / "digest.npz", allow_pickle=False, **arrays)
    write_json(
        kept
        | {
            "measures": [*measure_rows(summary), *_eeg_rows(tables, analysis.spans)],
            "warnings": summary["warnings"],
        },
        job.folder / "digest.json",
    )
    return {}


@dataclass
class Digest:
    """Epochs are the first person's, by measure, with one row for each of `conditions`."""

    about: dict[str, str]
    condition: str
    conditions: list[str]
    trials: list[dict[str, float | None]]
    epochs: dict[str, Floats]
    areas: dict[str, list[float | None]]
    measures: list[dict[str, Any]]
    warnings: list[str]
    folder: Path

    def grids(self) -> list[Floats]:
        """Each person's signals on the grid."""
        with np.load(self.folder / "digest.npz") as arrays:
            return [arrays[name].astype(float) for name in arrays if name.startswith("grid ")]


def load_digest(folder: Path, about: dict[str, str], condition: str) -> Digest:
    kept = json.loads((folder / "digest.json").read_text("utf-8"))
    with np.load(folder / "digest.npz") as arrays:
        epochs = {
            name.removeprefix("epochs "): arrays[name]
            for name in arrays
            if name.startswith("epochs ")
        }
    kinds = [joined_name(condition, kind) for kind in kept["conditions"]]
    return Digest(
        about,
        condition,
        kinds,
        kept["trials"],
        epochs,
        kept["areas"],
        kept["measures"],
        kept["warnings"],
        folder,
    )
