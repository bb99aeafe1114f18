"""A recording's beats, breaths, synchrony and events, with any edits applied."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.quality import UNUSABLE, Quality, advice
from ..dsp.stage import Floats, Records
from ..stream.mapping import remarks
from ..stream.markers import Phase, phases_of
from . import edits
from .breathing import breath_table, held_rate_per_min
from .dial import rating_at
from .events import Events, conditions, find_events
from .hrv import Intervals
from .inputs import Inputs, checksum, open_inputs
from .measures import TooLittleError, runs
from .monitoring import Corrections, Monitored, run_monitor
from .options import AnalysisOptions

WHOLE = "whole"


@dataclass
class PersonResults:
    name: str
    vitals: Records
    beats: Records | None = None
    intervals: Intervals | None = None
    breaths: Records | None = None
    responses: Records | None = None
    synchrony: Records | None = None
    coherence: Records | None = None
    #: On the times of `vitals`.
    rating: Floats | None = None
    belt: tuple[Floats, Floats] | None = None
    derived_breathing: bool = False
    no_synchrony: str = ""
    paper_fit: dict[str, Any] | None = None
    roles: list[str] = field(default_factory=list)
    marked_bad: dict[str, list[tuple[float, float]]] = field(default_factory=dict)

    def series(self) -> dict[str, tuple[Floats, Floats]]:
        """Each continuous measure by name: its times and values."""
        names = ("heart_rate_bpm", "breath_rate_per_min", "eda_level", "temp", "rmssd_ms", "rsa_ms")
        series = {
            name: (self.vitals["time_s"], self.vitals[name])
            for name in names
            if name in (self.vitals.dtype.names or ())
        }
        if self.breaths is not None:
            # The live rate is a breath late, and knows no edits.
            times_s = self.vitals["time_s"]
            series["breath_rate_per_min"] = (times_s, held_rate_per_min(self.breaths, times_s))
        if self.rating is not None:
            series["rating"] = (self.vitals["time_s"], self.rating)
        return (
            series
            if self.synchrony is None
            else {"synchrony": (self.synchrony["time_s"], self.synchrony["synchrony"])} | series
        )

    def qualities(self) -> dict[str, Floats]:
        """Each channel's state at every tick, by role."""
        names = self.vitals.dtype.names or ()
        return {
            role: self.vitals[f"{role}_quality"]
            for role in self.roles
            if f"{role}_quality" in names
        }

    def bad_stretches(self) -> list[dict[str, Any]]:
        stretches = []
        for role, states in self.qualities().items():
            for start, stop in runs(states >= UNUSABLE):
                state = Quality(int(np.bincount(states[start:stop].astype(int)).argmax()))
                start_s, end_s = self.vitals["time_s"][[start, stop - 1]]
                # The last ticks lack the samples after them that every tick waits for.
                at_edge = start == 0 or stop == len(states)
                if state == Quality.LOST and at_edge and end_s - start_s <= 1.5:
                    continue
                about = {"state": state.label, "remedy": advice(role, state)}
                if not edits.outside(
                    np.array([(start_s + end_s) / 2]), self.marked_bad.get(role, [])
                ):
                    about = {"state": "marked bad", "remedy": "It was left out in the editor."}
                stretches.append({"role": role, "start_s": start_s, "end_s": end_s + 0.1} | about)
        return stretches


@dataclass
class Reanalysis:
    inputs: Inputs
    options: AnalysisOptions
    monitored: Monitored
    sha256: str
    edit_count: int
    events: Events
    #: The whole recording, and then each phase.
    spans: list[Phase]
    people: dict[str, PersonResults] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def pair_series(self) -> dict[str, dict[str, tuple[Floats, Floats]]]:
        """By pair, the coherence of each shared signal: its times and values."""
        dyad = self.monitored.results.get(("", "dyad"), np.empty(0, [("time_s", float)]))
        pairs: dict[str, dict[str, tuple[Floats, Floats]]] = {}
        for column in dyad.dtype.names or ():
            if column.endswith("/coherence"):
                pair, signal, _ = column.split("/")
                pairs.setdefault(pair, {})[f"{signal}_coherence"] = (dyad["time_s"], dyad[column])
        return pairs


def reanalyse(sources: Sequence[str | Path], options: AnalysisOptions) -> Reanalysis:
    inputs = open_inputs(sources, options.maps, options.rate_hz)
    sha256, warnings = checksum(inputs.paths), list(inputs.recording.warnings)
    warnings += remarks(inputs.assignments, [track.spec for track in inputs.tracks])
    steps = _steps(inputs, options, sha256, warnings)
    corrections = Corrections(replaced=_cleaned_ecgs(inputs) if options.remove_artifacts else {})
    monitored = run_monitor(inputs, options, corrections)
    if strangers := sorted(set(options.calibrations or ()) - set(monitored.monitor.people)):
        warnings.append(
            f"There is no person {', '.join(strangers)}, so that calibration was not used. The "
            f"people are {', '.join(monitored.monitor.people) or 'none'}."
        )
    found, unmatched = dict(monitored.results), 0
    for person, result in found:
        if result in ("beats", "breaths"):
            edit = edits.edited_beats if result == "beats" else edits.edited_breaths
            found[person, result], missed = edit(found[person, result], steps, person)
            unmatched += missed
    corrections.bad_s = edits.bad_stretches(steps)
    corrections.beats = {
        person: beats for (person, result), beats in found.items()
        if result == "beats" and beats is not monitored.results[person, result]
    }  # fmt: skip
    if corrections.bad_s or corrections.beats:  # Synchrony and the rates must follow the edits too.
        monitored = run_monitor(inputs, options, corrections)
    if unmatched:
        warnings.append(
            f"{unmatched} edit(s) found no beat or breath at their time. Check them with 'review'."
        )

    events = edits.edited_events(find_events(inputs, options.events_file, warnings), steps)
    duration_s = inputs.recording.duration_s
    spans = [Phase(WHOLE, 0.0, duration_s), *_numbered(phases_of(events, duration_s))]
    analysis = Reanalysis(
        inputs,
        options,
        monitored,
        sha256,
        len(steps),
        events,
        spans,
        warnings=warnings + monitored.warnings,
    )
    for name in monitored.monitor.people:
        analysis.people[name] = _person(name, analysis, found, steps)
    return analysis


def _steps(
    inputs: Inputs, options: AnalysisOptions, sha256: str, warnings: list[str]
) -> list[edits.Edit]:
    stored = [edits.load_edits(path) for path in inputs.paths if options.use_edits]
    if len(stored) > 1 and any(file.edits for file in stored):
        warnings.append("Edits belong to one file, and are not applied with --together.")
    if len(stored) != 1:
        return []
    if stored[0].recording_sha256 not in ("", sha256):
        warnings.append(
            "The recording has changed since it was edited. The edits were applied; check them."
        )
    return stored[0].edits


def _cleaned_ecgs(inputs: Inputs) -> dict[tuple[str, str], Floats]:
    from .artifacts import remove_motion

    return {
        (ecg.person, "ecg"): remove_motion(inputs.signal(ecg)[1], inputs.rate_hz(ecg)) / ecg.scale
        for ecg in inputs.having("ecg")
    }


def _numbered(phases: list[Phase]) -> list[Phase]:
    """Phases that share a name get a number each."""
    counts, seen, named = Counter([WHOLE, *(phase.name for phase in phases)]), Counter[str](), []
    for phase in phases:
        seen[phase.name] += 1
        named.append(
            phase._replace(name=f"{phase.name} #{seen[phase.name]}")
            if counts[phase.name] > 1
            else phase
        )
    return named


def _person(
    name: str, analysis: Reanalysis, found: dict[tuple[str, str], Records], steps: list[edits.Edit]
) -> PersonResults:
    results, inputs = analysis.monitored.results, analysis.inputs
    person = PersonResults(name, results[name, "vitals"], found.get((name, "beats")))
    person.roles = list(dict.fromkeys(a.role for a in inputs.assignments if a.person == name))
    marked = edits.bad_stretches(steps)
    person.marked_bad = {role: spans for (who, role), spans in marked.items() if who == name}
    person.responses, person.belt = (
        results.get((name, "responses")),
        analysis.monitored.belts.get(name),
    )
    person.synchrony, person.coherence = (
        results.get((name, "synchrony")),
        results.get((name, "coherence")),
    )
    person.derived_breathing = analysis.monitored.monitor.people[name].derives_breathing
    person.rating = rating_at(inputs, name, person.vitals["time_s"])
    if person.beats is not None:
        person.intervals = Intervals.of(person.beats, listed=not inputs.having("ecg", name))
    if (name, "breaths") in found:
        person.breaths = breath_table(found[name, "breaths"], person.belt, steps, name)
    if person.synchrony is None:
        person.no_synchrony = "synchrony needs two of heart, respiration and EDA"
    elif analysis.options.model == "paper":
        from .paper import paper_model

        onsets_s = [
            onset_s for times_s in conditions(analysis.events).values() for onset_s in times_s
        ]
        try:
            person.synchrony, person.paper_fit = paper_model(
                *analysis.monitored.grids[name], onsets_s, analysis.options
            )
        except TooLittleError as error:
            person.synchrony, person.no_synchrony = None, str(error)
            analysis.warnings.append(f"Person {name}: {error}.")
    return person
