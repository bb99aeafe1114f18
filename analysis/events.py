"""Events from markers, from trigger or photosensor channels, and from a table."""

import re
from pathlib import Path

import numpy as np

from ..drivers.files.records import read_records, to_number
from ..dsp.stage import Floats
from ..stream import markers
from ..stream.errors import InputError
from .inputs import Inputs

Events = list[tuple[float, str]]

# A flickering screen or a bouncing contact is one event.
_DEBOUNCE_S = 0.1
_BOOKKEEPING = re.compile(
    "|".join(
        (markers.PHASE_END, markers.NOTE, markers.ANSWER, markers.SOURCE_LOST, markers.SOURCE_BACK)
    )
    + r"|protocol \w+: |calibrated: |resonance: |Segment \d"
    + r"|(paused|resumed|skipped|gate passed|participant's window closed)$"
)


def find_events(inputs: Inputs, table: str, warnings: list[str]) -> Events:
    events = inputs.recording.events
    for channel in inputs.having("marker"):
        spec = inputs.tracks[channel.stream].spec
        if not spec.is_text and spec.type != "Markers":
            events += trigger_events(*inputs.signal(channel), channel.label)
    if table:
        events += read_events(Path(table), inputs.recording.start_s, warnings)
    return sorted(events, key=lambda event: event[0])


def trigger_events(times_s: Floats, values: Floats, label: str) -> Events:
    """Each departure from the resting level, up or down. Whole-number codes go into the label."""
    if np.isnan(values).mean() > 0.5:  # A column that is filled in only at its events.
        times_s, values = np.append(-np.inf, times_s), np.nan_to_num(np.append(0, values))
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2:
        return []
    sample = values[:: len(values) // 100_000 + 1]
    levels = np.unique(sample)
    if len(levels) <= 256:  # The sample may have missed a short pulse.
        levels = np.unique(values)
    coded = (
        2 < len(levels) <= 256
        and (levels == np.round(levels)).all()
        and np.mean(np.diff(sample) != 0) < 0.1
    )
    # Pulses can take up most of the time, but a recording begins at rest.
    rest = values[0] if coded or len(levels) <= 2 else np.median(sample)
    away = np.abs(values - rest)
    noise = float(np.median(np.abs(np.diff(values[:100_000])))) + float(
        np.median(np.abs(sample - np.median(sample)))
    )
    if not away.max() > (0 if coded or len(levels) <= 2 else 10 * noise):
        return []
    active = away > (0 if coded or len(levels) <= 2 else max(0.3 * away.max(), 6 * noise))
    changed = (
        np.diff(values, prepend=values[0]) != 0 if coded else np.diff(active, prepend=active[0])
    )
    onsets, ends_s = np.flatnonzero(active & changed), times_s[~active & changed]
    quiet_s = times_s[onsets] - np.append(-np.inf, ends_s)[np.searchsorted(ends_s, times_s[onsets])]
    onsets = onsets if coded else onsets[quiet_s > _DEBOUNCE_S]
    return [(float(times_s[n]), f"{label}={values[n]:g}" if coded else label) for n in onsets]


def read_events(path: Path, start_s: float, warnings: list[str]) -> Events:
    """A table of seconds and labels. Unix times are placed on the recording's clock."""
    columns = {
        "time_s": ("onset", "onset_s", "time", "timestamp", "seconds"),
        "label": ("trial_type", "event", "type", "condition", "marker", "name"),
    }
    events = []
    for line, row in read_records(path, columns, ["time_s"], warnings):
        time_s = to_number(row["time_s"], f"Line {line} of {path.name}")
        if time_s > 1e8 > start_s:
            raise InputError(
                f"{path.name} has Unix times and the recording has none. Give seconds from its "
                "start."
            )
        events.append((time_s - start_s * (time_s > 1e8), row.get("label") or "event"))
    return events


def conditions(events: Events) -> dict[str, list[float]]:
    """The times of stimuli by kind: `disgust_03.png` is one of `disgust`."""
    stimuli = [
        (time_s, label.removeprefix(markers.STIMULUS))
        for time_s, label in events
        if label.startswith(markers.STIMULUS)
    ]
    others = [
        e
        for e in events
        if not _BOOKKEEPING.match(e[1])
        and not e[1].startswith((markers.STIMULUS, markers.PHASE_START))
    ]
    kinds: dict[str, list[float]] = {}
    for time_s, label in stimuli:
        kinds.setdefault(re.sub(r"[ _-]*\d*(\.\w{2,4})?$", "", label) or "stimulus", []).append(
            time_s
        )
    for time_s, label in others:
        kinds.setdefault(label, []).append(time_s)
    return kinds
