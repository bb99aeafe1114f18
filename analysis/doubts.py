"""Warnings about results that were computed, but that hint at a wrong channel, rate or unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dsp.quality import UNUSABLE, Quality
from .measures import known, mean
from .reanalysis import PersonResults, Reanalysis

_SHORTEST_S = 10.0
_POSSIBLE_BPM = (20.0, 300.0)
_CROSSTALK = 0.8
_LEAST_COVERED = 0.8


def doubts(analysis: Reanalysis) -> Iterator[str]:
    duration_s = analysis.inputs.recording.duration_s
    if duration_s < _SHORTEST_S:
        yield (
            f"The recording lasts only {duration_s:.3g} s, too little for most measures. If it is "
            "longer, check its rate."
        )
    if outside := [time_s for time_s, _ in analysis.events if not -1 <= time_s <= duration_s + 1]:
        yield (
            f"{len(outside)} of {len(analysis.events)} events lie outside the recording's "
            f"{duration_s:.0f} s, the first at {outside[0]:g} s. Event times are seconds from its "
            "first sample."
        )
    for name, person in analysis.people.items() if duration_s >= _SHORTEST_S else ():
        yield from (f"Person {name}: {doubt}" for doubt in _about(person))


def has_real_heart_rate(rates_bpm: np.ndarray) -> bool:
    """A heart-rate series may be z-scored, which serves for coherence and nothing else."""
    return not (mean(rates_bpm) < _POSSIBLE_BPM[0] or mean(rates_bpm) > _POSSIBLE_BPM[1])


def _heart_slows_on_breathing_in(person: PersonResults) -> bool:
    if person.breaths is None or "heart_rate_bpm" not in (person.vitals.dtype.names or ()):
        return False
    onsets_bpm, peaks_bpm = (
        np.interp(person.breaths[column], *person.series()["heart_rate_bpm"])
        for column in ("onset_s", "peak_s")
    )
    changes_bpm = known(peaks_bpm - onsets_bpm)
    return len(changes_bpm) >= 15 and bool(np.mean(changes_bpm < -0.5) > 0.8)


def _about(person: PersonResults) -> Iterator[str]:
    columns = person.vitals.dtype.names or ()
    for role, states in person.qualities().items():
        if len(bad := states[states >= UNUSABLE]) > 0.5 * len(states):
            state = Quality(int(np.bincount(bad.astype(int)).argmax()))
            yield (
                f"{len(bad) / len(states):.0%} of {role} is unusable, "
                f"mostly {state.label}, so its measures rest on little or nothing. Check the "
                "channel (--map) and the rate (--rate)."
            )
    if "heart_rate_bpm" in columns and not has_real_heart_rate(person.vitals["heart_rate_bpm"]):
        yield (
            "the heart rate cannot be in beats a minute. It serves for coherence; tables give it "
            "in its own unit."
        )
    if person.intervals:
        covered = np.nansum(person.intervals.nn_ms) / 1000 / max(person.vitals["time_s"][-1], 1)
        if 0 < covered < _LEAST_COVERED:
            yield (
                f"normal intervals cover only {covered:.0%} of the recording. HRV rests on those, "
                "and RSA and spectra bridge short gaps, which lowers them. Check the beats with "
                "'review'."
            )
    if person.belt and _heart_slows_on_breathing_in(person):
        yield (
            "the heart slows as the belt rises, so the belt may be upside down, which spoils "
            "breath phases and peak-valley RSA. If so, add '?invert=CHANNEL' to the file's name."
        )
    yield from _about_fit(person.paper_fit) if person.paper_fit else ()
    rows = person.synchrony
    if (
        rows is not None
        and "ecg_eda_crosstalk" in (rows.dtype.names or ())
        and mean(rows["ecg_eda_crosstalk"]) > _CROSSTALK
    ):
        yield "the ECG leaks into the EDA, so indicators with both are too high."


def _about_fit(fit: dict[str, Any]) -> Iterator[str]:
    if fit["loadings_cancel"]:
        yield "loadings of mixed sign nearly cancel, so the state's scale means little."
    heart_and_breath = [own for name, own in fit["indicators"].items() if "ecg_resp" in name]
    if heart_and_breath and all(
        own["unreliable"] or own["loading"]["estimate"] <= 0 for own in heart_and_breath
    ):
        yield (
            "no indicator of ECG and respiration loads reliably on the state, so it may follow "
            "noise in the EDA. Compare it with the monitor model."
        )
