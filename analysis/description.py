"""What a recording holds, as `info` shows it."""

from collections.abc import Iterator
from typing import Any

from ..stream.roles import guess_role
from .events import trigger_events
from .inputs import Inputs


def describe(inputs: Inputs) -> dict[str, Any]:
    recording = inputs.recording
    events = [{"time_s": round(time_s, 6), "label": label} for time_s, label in recording.events]
    return {
        "duration_s": round(recording.duration_s, 6),
        "channels": list(_channels(inputs)),
        "events": events,
        "warnings": recording.warnings,
    }


def _channels(inputs: Inputs) -> Iterator[dict[str, Any]]:
    taken = {(each.stream, each.column): each for each in inputs.assignments}
    for stream, track in enumerate(inputs.tracks):
        spec = track.spec
        if spec.is_text or (spec.kind == "rating" and not len(track.times_s)):
            continue
        for column, channel in enumerate(spec.channels):
            given, guess = taken.get((stream, column)), guess_role(channel, spec)
            unused = guess.role if guess and guess.role in ("eeg", "dial") else None
            notes = [given.note] if given and given.note else []
            if given and given.role == "marker" and spec.type != "Markers":
                notes.append(f"gives {len(trigger_events(*inputs.signal(given), ''))} event(s)")
            yield {
                "label": channel.label,
                "role": given.role if given else unused,
                "unit": channel.unit,
                "rate_hz": spec.rate_hz,
                "samples": len(track.times_s),
                "stream": spec.name,
                "person": given.person if given else None,
                "note": "; ".join(notes),
            }
