"""A reanalysis as tidy tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dsp.intervals import KINDS
from ..dsp.pairs import PAIR_COLUMNS
from ..dsp.stage import Records
from ..dsp.synchrony import SCORE_COLUMNS
from .binned import binned_means, binned_rates
from .eeg_tables import eeg_tables
from .event_tables import event_tables
from .reanalysis import PersonResults, Reanalysis
from .summary import measure_rows
from .writing import Part, frame

#: Written even when empty, with at least these columns.
ALWAYS = {
    "beats": ("person", "time_s", "ibi_ms", "kind", "nn_ms"),
    "breaths": ("person", "onset_s", "peak_s", "end_s", "depth"),
    "scr": ("person", "onset_s", "peak_s", "amplitude"),
    "synchrony": ("person", "time_s", *SCORE_COLUMNS),
}
OPTIONAL = (
    "vitals", "measures", "bins", "dyad", "events", "event_locked", "event_responses", "trials",
    "evoked_rates", "hrv_time_frequency", "eeg_power", "eeg_coherence", "eeg_bands",
    "entrainment",
)  # fmt: skip


def make_tables(
    analysis: Reanalysis, summary: dict[str, Any], more: Iterable[Part] = ()
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in ALWAYS}
    found = [*more, *_dyad(analysis.monitored.results.get(("", "dyad")))]
    for person in analysis.people.values():
        found += [*_series(person), _bins(person, analysis)]
    found += event_tables(analysis, summary["warnings"])
    found += eeg_tables(analysis.inputs, analysis.spans, summary["warnings"]).items()
    found += [
        ("events", pd.DataFrame(analysis.events, columns=["time_s", "label"])),
        ("measures", pd.DataFrame(measure_rows(summary))),
    ]
    for name, table in found:
        if len(table):
            parts.setdefault(name, []).append(table)
    return {
        name: pd.concat(own, ignore_index=True) if own else pd.DataFrame(columns=ALWAYS[name])
        for name, own in parts.items()
    }


def _series(person: PersonResults) -> Iterator[Part]:
    name = person.name
    if person.beats is not None:
        table = frame(person.beats[["time_s", "ibi_ms", "kind", "nn_ms", "amplitude"]], person=name)
        yield "beats", table.assign(kind=np.array(KINDS)[person.beats["kind"].astype(int)])
    if person.breaths is not None:
        yield (
            "breaths",
            frame(person.breaths, person=name).assign(derived=int(person.derived_breathing)),
        )
    if person.responses is not None:
        yield (
            "scr",
            frame(person.responses[["onset_s", "peak_s", "amplitude", "level"]], person=name),
        )
    if person.synchrony is not None:
        yield "synchrony", frame(person.synchrony, person=name)
    vitals = frame(person.vitals, person=name)
    if person.breaths is not None:
        vitals["breath_cycle_rate_per_min"] = person.series()["breath_rate_per_min"][1]
    yield "vitals", vitals if person.rating is None else vitals.assign(rating=person.rating)


def _dyad(dyad: Records | None) -> Iterator[Part]:
    for column in dyad.dtype.names or () if dyad is not None else ():
        if column.endswith("/coherence"):
            assert dyad is not None
            pair, signal, _ = column.split("/")
            names = {part: f"{pair}/{signal}/{part}" for part in PAIR_COLUMNS}
            columns = {
                part: dyad[name] if name in (dyad.dtype.names or ()) else np.nan
                for part, name in names.items()
            }
            yield (
                "dyad_mean" if pair == "mean" else "dyad",
                frame({"time_s": dyad["time_s"], **columns}, pair=pair, signal=signal),
            )


def _bins(person: PersonResults, analysis: Reanalysis) -> Part:
    bin_s = analysis.options.bin_s
    edges_s = bin_s * np.arange(int(analysis.inputs.recording.duration_s / bin_s + 1e-3) + 1)
    if len(edges_s) < 2:
        return "bins", pd.DataFrame()
    columns = {"start_s": edges_s[:-1], "end_s": edges_s[1:]}
    columns |= {
        name: binned_means(*series, edges_s)
        for name, series in person.series().items()
        if name not in ("rmssd_ms", "rsa_ms")
    }
    # A short bin needs every beat; one ectopic beat must not empty a whole minute.
    cover = 1.0 if bin_s <= 5 else 0.8
    if own := person.intervals:
        columns["heart_rate_bpm"] = binned_rates(
            own.times_s - own.nn_ms / 1000, own.times_s, edges_s, cover
        )
        columns["rmssd_ms"] = np.sqrt(
            binned_means(own.times_s[1:], np.diff(own.nn_ms) ** 2, edges_s)
        )
    if person.breaths is not None:
        columns["breath_rate_per_min"] = binned_rates(
            person.breaths["onset_s"], person.breaths["end_s"], edges_s, cover
        )
    if person.responses is not None:
        counts = np.histogram(person.responses["onset_s"], edges_s)[0]
        columns["scr_per_min"] = counts * 60 / bin_s + 0 * columns["eda_level"]
        columns["level_before_scr"] = binned_means(
            person.responses["onset_s"], person.responses["level"], edges_s
        )
    if "temp" in columns:
        columns["temp_change"] = columns["temp"] - columns["temp"][0]
    return "bins", frame(columns, person=person.name)


def stale_tables(folder: Path) -> list[Path]:
    """An earlier analysis's tables, which a new one with other options might not replace."""
    return [path for name in (*OPTIONAL, "dyad_mean") if (path := folder / f"{name}.csv").exists()]
