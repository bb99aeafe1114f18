"""The tables of responses to events, for each person and pair."""

from collections.abc import Iterator

import numpy as np

from ..dsp.settings import PRESETS
from ..dsp.stage import Floats
from . import locked
from .binned import binned_rates
from .events import conditions
from .reanalysis import PersonResults, Reanalysis
from .writing import Part, frame

_MOST_CONDITIONS = 50
_EVOKED_EDGES_S = np.arange(-0.5, 5.01, 0.5)


def event_tables(analysis: Reanalysis, warnings: list[str]) -> Iterator[Part]:
    kinds = sorted(conditions(analysis.events).items(), key=lambda kind: -len(kind[1]))
    if len(kinds) > _MOST_CONDITIONS:
        warnings.append(
            f"Of {len(kinds)} kinds of event, the {_MOST_CONDITIONS} commonest were averaged."
        )
    own = {name: person.series() for name, person in analysis.people.items()}
    for name, series in (own | analysis.pair_series()).items():
        for condition, onsets_s in kinds[:_MOST_CONDITIONS]:
            about = {"person": name, "condition": condition}
            yield from _averages(series, onsets_s, analysis, about)
            if person := analysis.people.get(name):
                yield from _trials(person, onsets_s, analysis.options.before_s, about)


def _smear(measure: str, analysis: Reanalysis) -> str:
    """How far before a change its smoothed trace can begin to move."""
    if measure == "synchrony" and analysis.options.model == "paper":
        return "10 s"
    if measure == "synchrony" or measure.endswith("_coherence"):
        return f"{PRESETS[analysis.monitored.monitor.settings.preset].resolution.window_s / 2:g} s"
    spans = {"heart_rate_bpm": "1 s", "breath_rate_per_min": "one breath", "rating": ""}
    return spans.get(measure, "0.3 s")


def _averages(
    series: dict[str, tuple[Floats, Floats]],
    onsets_s: list[float],
    analysis: Reanalysis,
    about: dict[str, str],
) -> Iterator[Part]:
    around_s = locked.epoch_times_s(analysis.options.before_s, analysis.options.after_s)
    responses = []
    for measure, trace in series.items():
        curves = locked.averages(locked.epochs(*trace, onsets_s, around_s), around_s)
        yield "event_locked", frame(curves, **about, measure=measure)
        smear = _smear(measure, analysis)
        note = smear and f"smoothing alone can put an onset up to {smear} before the event"
        response = locked.rise_and_fall(around_s, curves["mean"])
        responses.append({"measure": measure, "trials": len(onsets_s), **response, "note": note})
    yield "event_responses", frame(responses, **about)


def _trials(
    person: PersonResults, onsets_s: list[float], before_s: float, about: dict[str, str]
) -> Iterator[Part]:
    trials = [
        {"time_s": s, **locked.trial(s, before_s, person.intervals, person.vitals, person.breaths)}
        for s in onsets_s
    ]
    yield "trials", frame(trials, **about)
    cycles = {}
    if own := person.intervals:
        cycles["heart_rate_change_bpm"] = (own.times_s - own.nn_ms / 1000, own.times_s)
    if person.breaths is not None:
        cycles["breath_rate_change_per_min"] = (person.breaths["onset_s"], person.breaths["end_s"])
    columns = {
        "time_s": np.repeat(onsets_s, len(_EVOKED_EDGES_S) - 2),
        "bin_start_s": np.tile(_EVOKED_EDGES_S[1:-1], len(onsets_s)),
    }
    for name, (starts_s, ends_s) in cycles.items():
        rates = np.array([binned_rates(starts_s, ends_s, s + _EVOKED_EDGES_S) for s in onsets_s])
        columns[name] = (rates[:, 1:] - rates[:, :1]).ravel()
    if cycles:
        yield "evoked_rates", frame(columns, **about)
