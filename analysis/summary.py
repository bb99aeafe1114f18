"""Every measure of every person and pair, for the whole recording and for each phase."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from ..dsp.grid import GRID_HZ
from ..dsp.quality import Quality
from ..dsp.stage import Floats, Records
from ..stream.markers import Phase
from . import breathing, dial, hrv, hrv_spectra, levels
from .doubts import doubts, has_real_heart_rate
from .measures import TooLittleError, Values, mean, measured
from .reanalysis import PersonResults, Reanalysis

FORMAT = 1

Group = tuple[str, Sequence[str], Callable[..., Values], tuple[Any, ...]]


def _during(records: Records, span: Phase) -> Records:
    times_s = records[(records.dtype.names or ())[0]]
    return records[
        slice(
            *np.searchsorted(
                times_s, [span.start_s - 1e-6, span.end_s + 1e-6 * (span.start_s == 0)]
            )
        )
    ]


def _groups(
    person: PersonResults, taps: Floats, band_hz: tuple[float, float], span: Phase
) -> Iterator[Group]:
    vitals = _during(person.vitals, span)
    breaths = None if person.breaths is None else _during(person.breaths, span)
    if person.intervals:
        intervals = person.intervals.between(span.start_s - 1e-6, span.end_s + 1e-6)
        yield "hrv", hrv.OVERVIEW, hrv.overview, (intervals, taps)
        yield "cmetx", hrv.CMETX, hrv.cmetx, (intervals, taps)
        yield "hrv_spectrum", hrv_spectra.SPECTRUM, hrv_spectra.band_powers, (intervals,)
        if person.belt and breaths is not None:
            yield "rsa", hrv_spectra.PEAK_VALLEY, hrv_spectra.peak_valley, (intervals, breaths)
            yield (
                "rsa",
                hrv_spectra.TRANSFER,
                hrv_spectra.transfer,
                (intervals, person.belt, band_hz),
            )
    else:
        yield "hrv", hrv.OVERVIEW, _without_beats, (vitals,)
    if breaths is not None:
        yield (
            "derived_breathing" if person.derived_breathing else "breathing",
            breathing.BREATHING,
            breathing.breathing,
            (breaths,),
        )
    if person.belt:
        yield "breathing", breathing.HOLDS, breathing.holds, (vitals["breath_held"],)
    if person.responses is not None:
        yield "eda", levels.SKIN, levels.skin, (vitals, _during(person.responses, span))
    if "temp" in (vitals.dtype.names or ()):
        yield "temperature", levels.TEMPERATURE, levels.temperature, (vitals,)
    if person.synchrony is None:
        yield "synchrony", levels.SYNCHRONY, _refuse, (person.no_synchrony,)
        return
    rows = _during(person.synchrony, span)
    yield (
        "synchrony",
        levels.SYNCHRONY,
        levels.score,
        (rows["synchrony"], rows["chance"], rows["above_chance"]),
    )
    if person.rating is not None:
        seconds = rows[:: round(GRID_HZ)]
        rating = np.interp(seconds["time_s"], person.vitals["time_s"], person.rating)
        yield "dial", dial.DIAL, dial.against_dial, (seconds["synchrony"], rating)


def _refuse(reason: str) -> Values:
    raise TooLittleError(reason)


def _without_beats(vitals: Records) -> Values:
    values: Values = dict.fromkeys(hrv.OVERVIEW, "it needs an ECG or beat intervals")
    if "heart_rate_bpm" in (vitals.dtype.names or ()):
        real = has_real_heart_rate(rates_bpm := vitals["heart_rate_bpm"])
        values["mean_hr_bpm"] = mean(rates_bpm) if real else "the series is not in beats a minute"
    return values


def _measure_all(groups: Iterator[Group]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    missing: dict[str, str] = {}
    for group, names, measure, arguments in groups:
        values, reasons = measured(names, measure, *arguments)
        found.setdefault(group, {}).update(values)
        missing |= {f"{group}.{name}": reason for name, reason in reasons.items()}
    return found | {"missing": missing}


def _pair_groups(dyad: Records, pair: str, span: Phase) -> Iterator[Group]:
    rows = _during(dyad, span)
    for column in dyad.dtype.names or ():
        if column.startswith(f"{pair}/") and column.endswith("/chance"):
            own = [
                rows[column.replace("/chance", f"/{name}")]
                for name in ("coherence", "chance", "above_chance", "lead_s")
            ]
            yield column.split("/")[1], (*levels.SYNCHRONY, "mean_lead_s"), _pair_score, tuple(own)


def _pair_score(coherence: Floats, chance: Floats, above: Floats, lead_s: Floats) -> Values:
    return levels.score(coherence, chance, above) | {
        "mean_lead_s": mean(lead_s) if (above == 1).any() else "never above chance"
    }


def _by_span(analysis: Reanalysis, groups: Callable[[Phase], Iterator[Group]]) -> dict[str, Any]:
    whole, *phases = (_measure_all(groups(span)) for span in analysis.spans)
    return whole | {
        "phases": [
            span._asdict() | found for span, found in zip(analysis.spans[1:], phases, strict=True)
        ]
    }


def summarise(analysis: Reanalysis) -> dict[str, Any]:
    inputs, options, monitor = analysis.inputs, analysis.options, analysis.monitored.monitor
    taps, warnings, people = hrv.rsa_filter(options), [*analysis.warnings, *doubts(analysis)], {}
    for name, person in analysis.people.items():
        found = _by_span(analysis, partial(_groups, person, taps, options.rsa_band_hz))
        found["bad_stretches"] = person.bad_stretches()
        found["quality_percent"] = {
            role: {
                q.label: 100 * float(np.mean(states == q)) for q in Quality if (states == q).any()
            }
            for role, states in person.qualities().items()
        }
        if person.paper_fit:
            found["paper_model"] = person.paper_fit
        elif person.synchrony is not None:
            found["indicator_weights"] = monitor.people[name].synchrony.weights
        if person.intervals and "breath_rate_per_min" in (person.vitals.dtype.names or ()):
            phases = [] if person.derived_breathing else analysis.spans[1:21]
            for span in phases or analysis.spans[:1]:
                said = hrv_spectra.band_warnings(
                    _during(person.vitals, span)["breath_rate_per_min"], options.rsa_band_hz
                )
                where = f" in {span.name!r}" * (span is not analysis.spans[0])
                where += ", if the ECG alone can tell" * person.derived_breathing
                warnings += [f"Person {name}{where}: {warning}" for warning in said]
        people[name] = found
    dyad = analysis.monitored.results.get(("", "dyad"), np.empty(0, [("time_s", float)]))
    pairs = dict.fromkeys(
        c.partition("/")[0] for c in dyad.dtype.names or () if c.endswith("/chance")
    )
    session = inputs.log.session if inputs.log else {}
    return {
        "format": FORMAT,
        "version": version("synchroscope"),
        "input": {
            "files": [path.name for path in inputs.paths],
            "sha256": analysis.sha256,
            "duration_s": inputs.recording.duration_s,
            **{key: session[key] for key in ("participant", "task") if session.get(key)},
        },
        "settings": {key: value for key, value in asdict(options).items() if value is not None}
        | asdict(monitor.settings),
        "channels": [
            {
                "person": a.person,
                "role": a.role,
                "label": a.label,
                "unit": a.unit,
                "rate_hz": inputs.rate_hz(a),
                "note": a.note,
            }
            for a in inputs.assignments
        ],
        "edits": analysis.edit_count,
        "warnings": warnings,
        "people": people,
        "pairs": {pair: _by_span(analysis, partial(_pair_groups, dyad, pair)) for pair in pairs},
    }


def measure_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The summary's measures, one to a row."""
    whole = {"name": "whole", "start_s": 0.0, "end_s": summary["input"]["duration_s"]}
    for person, found in (summary["people"] | summary["pairs"]).items():
        groups = [group for group in found if group not in _NOT_MEASURES]
        for phase in (found | whole, *found["phases"]):
            for group in groups:
                for measure, value in phase[group].items():
                    about = {
                        "person": person,
                        "phase": phase["name"],
                        "start_s": phase["start_s"],
                        "end_s": phase["end_s"],
                    }
                    yield about | {
                        "group": group,
                        "measure": measure,
                        "value": value,
                        "reason": phase["missing"].get(f"{group}.{measure}", ""),
                    }


_NOT_MEASURES = (
    "missing",
    "phases",
    "bad_stretches",
    "quality_percent",
    "paper_model",
    "indicator_weights",
)
