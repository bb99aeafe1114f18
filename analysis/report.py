"""report.html: one self-contained, printable page about one recording."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dsp.intervals import NORMAL
from . import hrv_spectra
from .charts import COLOURS, Chart, span_of
from .doubts import has_real_heart_rate
from .eeg import EPOCH_S
from .measures import TooLittleError, known
from .methods import methods_text
from .pages import write_page
from .reanalysis import PersonResults, Reanalysis
from .wigner import TimeFrequency

#: The measures that the page shows side by side for the phases.
HEADLINES = {
    "synchrony.mean": "Synchrony",
    "synchrony.above_chance_percent": "Above chance, %",
    "hrv.mean_hr_bpm": "Heart rate, bpm",
    "hrv.sdnn_ms": "SDNN, ms",
    "hrv.rmssd_ms": "RMSSD, ms",
    "hrv.rsa_ln_ms2": "RSA, ln ms²",
    "breathing.rate_per_min": "Breaths a minute",
    "eda.mean_level": "EDA level",
    "eda.responses_per_min": "SCRs a minute",
    "temperature.mean": "Temperature",
    "dial.mean_rating": "Rating",
}
TITLES = {
    "synchrony": "Synchrony",
    "heart_rate_bpm": "Heart rate",
    "breath_rate_per_min": "Breathing rate",
    "eda_level": "Skin conductance",
    "temp": "Temperature",
    "rating": "Rating",
    "rmssd_ms": "RMSSD",
    "rsa_ms": "RSA",
    "resp_coherence": "Coherence of breathing",
    "hr_coherence": "Coherence of heart rate",
    "eda_coherence": "Coherence of skin conductance",
}
_ROLE_OF = {
    "heart_rate_bpm": "ecg",
    "breath_rate_per_min": "resp",
    "eda_level": "eda",
    "temp": "temp",
}
_MAPS = {
    "ecg_resp": "ECG and respiration",
    "hr_resp": "Heart rate and respiration",
    "resp_eda": "Respiration and EDA",
}
_MOST_PAIRS = 10


def write_report(
    analysis: Reanalysis,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    maps: dict[str, list[TimeFrequency]],
    path: Path,
) -> None:
    figures = _Figures(analysis, tables)
    people = {
        name: {
            "signals": list(figures.signals(person)),
            "maps": list(figures.coherence_maps(person)),
            "synchrony": list(figures.synchrony(person)),
            "hrv": [*figures.variability(person), *figures.time_frequency(maps.get(name, []))],
            "locked": list(figures.locked(name)),
        }
        for name, person in analysis.people.items()
    }
    notes = (
        tables["event_responses"]
        if "event_responses" in tables
        else pd.DataFrame(columns=["measure", "note"])
    )
    write_page(
        "report.html",
        path,
        summary=summary,
        people=people,
        headlines=HEADLINES,
        pairs=[*figures.pairs(), *figures.locked(next(iter(summary["pairs"]), ""))],
        eeg=list(figures.eeg()),
        methods=methods_text(analysis, summary["version"]),
        smoothing=dict(zip(notes["measure"], notes["note"], strict=True)).get("synchrony", ""),
    )


class _Figures:
    def __init__(self, analysis: Reanalysis, tables: dict[str, pd.DataFrame]) -> None:
        self._analysis, self._tables = analysis, tables
        duration_s = analysis.inputs.recording.duration_s
        self._per_unit, self._axis = (60.0, "minutes") if duration_s > 180 else (1.0, "seconds")
        self._x = (0.0, duration_s / self._per_unit)
        self._phases = [(span.start_s / self._per_unit, span.name) for span in analysis.spans[1:60]]

    def _timeline(self, title: str, unit: str, y: tuple[float, float], height: int = 150) -> Chart:
        return Chart(title, self._axis, unit, self._x, y, height=height)

    def _unit(self, name: str, measure: str) -> str:
        if measure.endswith("_coherence"):
            return "0 to 1"
        if measure == "heart_rate_bpm" and not has_real_heart_rate(
            self._analysis.people[name].vitals[measure]
        ):
            return "unknown unit"
        fixed = {
            "heart_rate_bpm": "bpm",
            "breath_rate_per_min": "per min",
            "synchrony": "0 to 1",
            "rating": "rating",
        }
        channels = self._analysis.inputs.having(_ROLE_OF.get(measure, measure), name)
        return fixed.get(measure) or (channels[0].unit or "unknown unit" if channels else "ms")

    def signals(self, person: PersonResults) -> Iterator[Chart]:
        inputs, bad = self._analysis.inputs, person.bad_stretches()
        for role, title, span_s in (("ecg", "ECG", 8.0), ("resp", "Respiration", 45.0)):
            for channel in inputs.having(role, person.name):
                marks = (
                    person.beats["time_s"]
                    if role == "ecg" and person.beats is not None
                    else person.breaths["peak_s"]
                    if person.breaths is not None
                    else np.empty(0)
                )
                start_s = max(float(marks[len(marks) // 2] if len(marks) else 0) - span_s / 2, 0.0)
                times_s, values = inputs.signal(channel, start_s, start_s + span_s)
                marks = marks[(marks >= start_s) & (marks < start_s + span_s)]
                chart = Chart(
                    f"{title}, a sample",
                    "seconds",
                    channel.unit or "unknown unit",
                    (start_s, start_s + span_s),
                    span_of(values),
                    468,
                    150,
                )
                yield chart.line(times_s, values).dots(
                    marks,
                    np.interp(marks, times_s, values) if len(times_s) else marks,
                    COLOURS[1],
                    size=6,
                )
        for measure, (times_s, values) in person.series().items():
            if measure in _ROLE_OF:
                title = TITLES[measure] + " (derived from the ECG)" * (
                    measure == "breath_rate_per_min" and person.derived_breathing
                )
                spans = [
                    (s["start_s"] / self._per_unit, s["end_s"] / self._per_unit)
                    for s in bad
                    if s["role"] == _ROLE_OF[measure]
                ]
                chart = self._timeline(
                    title, self._unit(person.name, measure), span_of(values, robust=True)
                )
                yield (
                    chart.shade(spans[:500])
                    .line(times_s / self._per_unit, values)
                    .rules(self._phases)
                )

    def coherence_maps(self, person: PersonResults) -> Iterator[Chart]:
        if person.coherence is None:
            return
        whose = "the monitor's " * (self._analysis.options.model == "paper")
        rows = person.coherence[:: len(person.coherence) // 1800 + 1]
        for pair, title in _MAPS.items():
            if cells := [name for name in rows.dtype.names or () if name.startswith(f"{pair}@")]:
                hz, x = (
                    np.array([float(name.partition("@")[2]) for name in cells]),
                    rows["time_s"] / self._per_unit,
                )
                chart = self._timeline(
                    f"{title}: {whose}squared coherence, dark 0 to bright 1",
                    "Hz",
                    (0.0, hz[-1]),
                    170,
                )
                chart.image(x, hz, np.column_stack([rows[name] for name in cells]))
                yield chart.line(
                    x, rows["ecg_peak_hz" if pair == "ecg_resp" else "resp_peak_hz"], "#ffffff"
                )

    def synchrony(self, person: PersonResults) -> Iterator[Chart]:
        if (rows := person.synchrony) is not None:
            x = rows["time_s"] / self._per_unit
            chart = self._timeline("Synchrony", "0 to 1", (0.0, 1.0), 220).band(
                x, rows["low"], rows["high"]
            )
            chart.line(x, rows["synchrony"], name="score, with its 95 % interval").line(
                x, rows["chance"], COLOURS[1], "chance", dashed=True
            )
            yield chart.rules(self._phases)
        if person.rating is not None:
            chart = self._timeline("Rating dial", "rating", span_of(person.rating, [0, 10]), 130)
            yield chart.line(
                person.vitals["time_s"] / self._per_unit, person.rating, COLOURS[2]
            ).rules(self._phases)

    def variability(self, person: PersonResults) -> Iterator[Chart]:
        if person.beats is None or not person.intervals or not len(known(person.intervals.nn_ms)):
            return
        nn_ms, odd = person.intervals.nn_ms, person.beats[person.beats["kind"] != NORMAL]
        chart = self._timeline("Beat intervals", "ms", span_of(nn_ms, odd["ibi_ms"], robust=True))
        yield chart.line(person.intervals.times_s / self._per_unit, nn_ms).dots(
            odd["time_s"] / self._per_unit, odd["ibi_ms"], COLOURS[1], "not normal"
        )
        try:
            hz, density = hrv_spectra.spectrum(person.intervals)
        except TooLittleError:
            pass
        else:
            width = max(round(0.004 / hz[1]), 1)  # Smoothed for the eye only.
            hz, density = (
                v[: len(v) // width * width].reshape(-1, width).mean(axis=1) for v in (hz, density)
            )
            shown = hz <= 0.5
            chart = Chart(
                "Spectrum, with LF and HF shaded",
                "Hz",
                "ms²/Hz",
                (0.0, 0.5),
                (0.0, span_of(density[shown & (hz > 0.04)])[1]),
                620,
                290,
            )
            yield (
                chart.shade([hrv_spectra.LF_HZ], COLOURS[4])
                .shade([hrv_spectra.HF_HZ], COLOURS[2])
                .line(hz[shown], density[shown])
            )
        limits = span_of(nn_ms)
        chart = Chart(
            "Poincaré plot", "interval, ms", "next interval, ms", limits, limits, 312, 290
        )
        yield chart.line(limits, limits, "#aaaaaa").dots(nn_ms[:-1], nn_ms[1:])

    def time_frequency(self, stretches: list[TimeFrequency]) -> Iterator[Chart]:
        if not stretches:
            return
        chart = self._timeline("Time-frequency distribution", "Hz", (0.0, 0.6), 200)
        top = np.percentile(np.concatenate([each.map.ravel() for each in stretches]), 99.5)
        for each in stretches:
            chart.image(
                each.map_times_s / self._per_unit, each.map_hz, np.sqrt(each.map.clip(0) / top)
            )
        yield chart
        table = pd.concat(
            [
                pd.DataFrame(each.columns).reindex(range(len(each.columns["time_s"]) + 1))
                for each in stretches
            ]
        )
        unit = next(unit for unit in ("bpm2", "ms2", "magnitude") if f"lf_{unit}" in table)
        chart = self._timeline(
            "Power",
            unit.replace("2", "²"),
            span_of(table[f"lf_{unit}"], table[f"hf_{unit}"], robust=True),
        )
        x = table["time_s"].ffill() / self._per_unit
        yield chart.line(x, table[f"lf_{unit}"], COLOURS[4], "LF").line(
            x, table[f"hf_{unit}"], COLOURS[2], "HF"
        )

    def locked(self, name: str) -> Iterator[Chart]:
        table = self._tables.get("event_locked")
        if table is None:
            return
        table = table[(table["person"] == name) & table["change"].notna()]
        table = table[
            table["condition"].isin(table["condition"].unique()[:4])
            & ~table["measure"].isin(["rmssd_ms", "rsa_ms"])
        ]
        for measure, rows in table.groupby("measure", sort=False):
            x = (rows["time_s"].min(), rows["time_s"].max())
            chart = Chart(
                TITLES[measure],
                "seconds from the event",
                f"change, {self._unit(name, measure)}",
                x,
                span_of(rows["change"]),
                468,
                180,
            )
            for colour, (condition, own) in zip(
                COLOURS, rows.groupby("condition", sort=False), strict=False
            ):
                chart.line(
                    own["time_s"],
                    own["change"],
                    colour,
                    f"{condition[:11]} ({own['trials'].max():.0f})",
                )
            yield chart.rules([(0.0, "")])

    def pairs(self) -> Iterator[Chart]:
        tables = [self._tables[name] for name in ("dyad_mean", "dyad") if name in self._tables]
        groups = [
            group for table in tables for group in table.groupby(["pair", "signal"], sort=False)
        ]
        for (pair, signal), rows in groups[:_MOST_PAIRS]:
            x, what = (
                rows["time_s"] / self._per_unit,
                {"resp": "breathing", "hr": "heart rate", "eda": "skin conductance"}[signal],
            )
            chart = self._timeline(f"{pair}: {what}", "squared coherence", (0.0, 1.0), 170).line(
                x, rows["coherence"], name="coherence"
            )
            yield chart.line(x, rows["chance"], COLOURS[1], "chance", dashed=True).rules(
                self._phases
            )

    def eeg(self) -> Iterator[Chart]:
        if "eeg_power" in self._tables:
            for (person, channel), rows in list(
                self._tables["eeg_power"].groupby(["person", "channel"], sort=False)
            )[:12]:
                rows = rows.assign(log=np.log10(rows["mean"].where(rows["mean"] > 0)))
                chart = Chart(
                    f"{person}.{channel}",
                    "Hz",
                    f"log₁₀ {rows['unit'].iloc[0]}",
                    (3.0, 29.0),
                    span_of(rows["log"]),
                    468,
                    170,
                )
                for colour, (phase, own) in zip(
                    COLOURS[:4], rows.groupby("phase", sort=False), strict=False
                ):
                    chart.line(own["band_hz"] + 0.5, own["log"], colour, phase[:12])
                yield chart
        if "eeg_coherence" in self._tables:
            for pair, rows in list(self._tables["eeg_coherence"].groupby("pair", sort=False))[
                :_MOST_PAIRS
            ]:
                hz = rows["frequency_hz"].unique()
                chart = self._timeline(
                    f"{pair}: squared coherence, dark 0 to bright 1", "Hz", (0.0, hz[-1]), 170
                )
                edges = (
                    np.linspace(0, rows["time_s"].max() + EPOCH_S, max(len(rows) // len(hz), 2))
                    / self._per_unit
                )
                chart.image(edges, hz, rows["coherence"].to_numpy().reshape(-1, len(hz)))
                flagged_s = rows["time_s"][rows["artifact"] == 1].unique() + EPOCH_S / 2
                top_hz = np.full(len(flagged_s), 0.95 * hz[-1])
                if len(flagged_s):
                    chart.dots(flagged_s / self._per_unit, top_hz, COLOURS[1], "artifact", size=6)
                yield chart
