"""Corrections by hand: a list of steps in a file beside the recording, which is never changed."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..dsp.beats import BEAT
from ..dsp.intervals import CLASSED_BEAT, KINDS, NORMAL, IntervalClassifier
from ..dsp.stage import Floats, Records, join, unknown
from ..stream.stored import Checked, Stored, load, save
from .inputs import checksum

#: A step applies to whatever is this near its time, so that it outlives small changes in detection.
NEAR_BEAT_S, NEAR_BREATH_S = 0.06, 0.5
_LONGEST_INTERVAL_S = 3.0

Action = Literal[
    "add_beat", "delete_beat", "move_beat", "label_beat", "replace_beats",
    "add_breath", "delete_breath", "set_pause",
    "add_event", "delete_event", "mark_bad", "clear_bad",
]  # fmt: skip
_NEEDS_END = ("move_beat", "replace_beats", "add_breath", "set_pause", "mark_bad", "clear_bad")


class Edit(Checked):
    """`time_s` is a beat, a breath's peak, an event or the start of a stretch. `to_s` is where a
    beat moves, or where a stretch ends; a new breath runs from its onset to its peak.
    """

    action: Action
    person: str = "a"
    time_s: float
    to_s: float | None = None
    times_s: list[float] = Field(default_factory=list)
    label: str = ""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.action in _NEEDS_END and self.to_s is None:
            raise ValueError(f"{self.action} needs to_s")
        if self.action in _NEEDS_END[1:] and self.end_s < self.time_s:
            raise ValueError("to_s lies before time_s")
        if self.action == "label_beat" and self.label not in KINDS:
            raise ValueError(f"label must be one of {', '.join(KINDS)}")
        return self

    @property
    def end_s(self) -> float:
        return self.time_s if self.to_s is None else self.to_s


class EditsFile(Stored):
    recording_sha256: str = ""
    edits: list[Edit] = Field(default_factory=list)


def edits_path(recording: Path) -> Path:
    recording = recording.absolute()
    return recording.with_name(f"{recording.name}.edits.json")


def load_edits(recording: Path) -> EditsFile:
    path = edits_path(recording)
    return load(EditsFile, path, "edits file") if path.exists() else EditsFile()


def copy_edits(recording: Path, copy: Path) -> int:
    """Give a copy of a recording the same edits. Returns how many there are."""
    edits = load_edits(recording).edits
    if edits and not edits_path(copy).exists():
        save(EditsFile(recording_sha256=checksum([copy]), edits=edits), edits_path(copy))
        return len(edits)
    return 0


def nearest(times_s: Floats, time_s: float, within_s: float) -> int | None:
    index = int(np.abs(times_s - time_s).argmin()) if len(times_s) else 0
    return index if len(times_s) and abs(times_s[index] - time_s) <= within_s else None


def bad_stretches(edits: list[Edit]) -> dict[tuple[str, str], list[tuple[float, float]]]:
    """By person and role."""
    stretches: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for edit in edits:
        if edit.action in ("mark_bad", "clear_bad"):
            own = stretches.get((edit.person, edit.label), [])
            kept = [(start, min(end, edit.time_s)) for start, end in own if start < edit.time_s]
            kept += [(max(start, edit.end_s), end) for start, end in own if end > edit.end_s]
            kept += [(edit.time_s, edit.end_s)] * (edit.action == "mark_bad")
            stretches[edit.person, edit.label] = sorted(kept)
    return stretches


def outside(times_s: Floats, stretches: list[tuple[float, float]]) -> np.ndarray:
    kept = np.ones(len(times_s), bool)
    for start_s, end_s in stretches:
        kept &= (times_s < start_s) | (times_s >= end_s)
    return kept


def edited_beats(found: Records, edits: list[Edit], person: str) -> tuple[Records, int]:
    """The beats after the edits, and how many edits found no beat to act on."""
    own = [edit for edit in edits if edit.person == person and "beat" in edit.action]
    stretches = bad_stretches(edits)
    bad_s = stretches.get((person, "ecg"), []) + stretches.get((person, "ibi"), [])
    if not own and not bad_s:
        return found, 0
    times_s, labels, unmatched = found["time_s"].copy(), {}, 0
    for edit in own:
        index = nearest(times_s, edit.time_s, NEAR_BEAT_S)
        if edit.action == "replace_beats":
            times_s = np.union1d(
                times_s[outside(times_s, [(edit.time_s, edit.end_s)])], edit.times_s
            )
        elif edit.action == "add_beat":
            times_s = np.union1d(
                times_s if index is None else np.delete(times_s, index), edit.time_s
            )
        elif index is None:
            unmatched += 1
        elif edit.action == "label_beat":
            labels[float(times_s[index])] = float(KINDS.index(edit.label))
        else:
            moved = [edit.end_s] if edit.action == "move_beat" else []
            times_s = np.union1d(np.delete(times_s, index), moved)
    return _reclassed(times_s[outside(times_s, bad_s)], found, labels, bad_s), unmatched


def _reclassed(
    times_s: Floats, found: Records, labels: dict[float, float], bad_s: list[tuple[float, float]]
) -> Records:
    """Beats near a change are classed afresh by their timing; the others keep their class."""
    if not len(times_s):
        return np.empty(0, CLASSED_BEAT)
    before = np.minimum(np.searchsorted(found["time_s"], times_s), max(len(found) - 1, 0))
    known = found["time_s"][before] == times_s if len(found) else np.zeros(len(times_s), bool)
    follows = np.append(False, known[1:] & known[:-1] & (np.diff(before) == 1))
    beats = unknown(len(times_s), BEAT)
    beats["time_s"] = beats["found_s"] = times_s
    beats["ibi_ms"][1:] = np.where(
        np.diff(times_s) < _LONGEST_INTERVAL_S, 1000 * np.diff(times_s), np.nan
    )
    for column in ("amplitude", "area"):
        beats[column][known] = found[column][before[known]]
    beats["ibi_ms"][follows] += 0 * found["ibi_ms"][before[follows]]
    after_bad = np.searchsorted(times_s, [end_s for _, end_s in bad_s])
    beats["ibi_ms"][after_bad[after_bad < len(beats)]] = np.nan
    classifier = IntervalClassifier()
    classed = join([classifier.process(beats), classifier.flush()])
    follows[0] = known[0] and before[0] == 0
    untouched = follows & np.append(follows[1:], True) & np.append(True, follows[:-1])
    untouched &= (
        np.isnan(beats["ibi_ms"]) == np.isnan(found["ibi_ms"][before]) if len(found) else False
    )
    classed[untouched] = found[before[untouched]]
    for time_s, kind in labels.items():
        if (index := nearest(times_s, time_s, 0.0)) is not None:
            classed["kind"][index], classed["ibi_ms"][index] = kind, beats["ibi_ms"][index]
            for n in range(index, min(index + 2, len(classed))):
                sound = classed["kind"][n] == NORMAL and (
                    n == 0 or KINDS[int(classed["kind"][n - 1])] in ("normal", "missed")
                )
                classed["nn_ms"][n] = beats["ibi_ms"][n] if sound else np.nan
    return classed


def edited_breaths(found: Records, edits: list[Edit], person: str) -> tuple[Records, int]:
    """The breaths after the edits, and how many edits found no breath to act on."""
    breaths, unmatched = found, 0
    bad_s = bad_stretches(edits).get((person, "resp"), [])
    own = [edit for edit in edits if edit.person == person and "breath" in edit.action]
    for edit in own:
        index = nearest(breaths["peak_s"], edit.end_s, NEAR_BREATH_S)
        unmatched += index is None and edit.action == "delete_breath"
        breaths = breaths if index is None else np.delete(breaths, index)
        if edit.action == "add_breath":
            fresh = np.array([(edit.time_s, edit.end_s, np.nan, 0.0, edit.end_s)], found.dtype)
            breaths = np.sort(join([breaths, fresh]), order="onset_s")
    if own or bad_s:
        breaths = breaths[outside(breaths["peak_s"], bad_s) & outside(breaths["onset_s"], bad_s)]
        # A missing rate marks the first breath after a gap.
        breaths["rate_per_min"] = (
            60 / np.diff(breaths["onset_s"], prepend=np.nan).clip(0.1) + 0 * breaths["rate_per_min"]
        )
        after_bad = np.searchsorted(breaths["onset_s"], [end_s for _, end_s in bad_s])
        breaths["rate_per_min"][after_bad[after_bad < len(breaths)]] = np.nan
    return breaths, unmatched


def edited_events(found: list[tuple[float, str]], edits: list[Edit]) -> list[tuple[float, str]]:
    events = list(found)
    for edit in edits:
        if edit.action == "add_event":
            events.append((edit.time_s, edit.label))
        elif edit.action == "delete_event":
            events = [
                e for e in events if abs(e[0] - edit.time_s) > 0.002 or edit.label not in ("", e[1])
            ]
    return sorted(events, key=lambda event: event[0])
