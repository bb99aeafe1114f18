"""One recording from one file or several, with its roles and the log of its live run."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..drivers.files.opening import read_recording, split_file
from ..stream.errors import InputError
from ..stream.mapping import Assignment, assign
from ..stream.model import Recording, Times, Track
from ..stream.run_log import RunLog, read_log
from ..stream.xdf.reader import NOT_CLOSED

# Files whose clocks began further apart than this are not on one clock.
_SAME_OCCASION_S = 86400.0


@dataclass
class Inputs:
    """`assignments` number streams by position in `tracks`; `as_live` if they are the log's."""

    paths: list[Path]
    recording: Recording
    tracks: list[Track]
    assignments: list[Assignment]
    log: RunLog | None
    as_live: bool

    def having(self, role: str, person: str | None = None) -> list[Assignment]:
        return [a for a in self.assignments if a.role == role and person in (None, a.person)]

    def rate_hz(self, channel: Assignment) -> float:
        return channel.rate_hz or self.tracks[channel.stream].spec.rate_hz

    def signal(
        self, channel: Assignment, start_s: float = -np.inf, end_s: float = np.inf
    ) -> tuple[Times, NDArray[Any]]:
        """Times from the recording's start, and values in the role's unit."""
        track, shift_s = self.tracks[channel.stream], self.recording.start_s + channel.latency_s
        first, stop = np.searchsorted(track.times_s, [start_s + shift_s, end_s + shift_s]).tolist()
        values = np.empty(max(stop - first, 0))
        for at in range(first, stop, 1 << 18):
            piece = track.values[at : min(at + (1 << 18), stop)][:, channel.column]
            values[at - first : at - first + len(piece)] = channel.convert(piece)
        return track.times_s[first:stop] - shift_s, values


def open_inputs(
    sources: Sequence[str | Path], maps: Sequence[str] = (), rate_hz: float | None = None
) -> Inputs:
    recordings = [read_recording(source, rate_hz) for source in sources]
    paths = [split_file(source)[0] for source in sources]
    logs = [read_log(recording) for recording in recordings]
    if len(recordings) > 1 and all(
        log and logs[0] and log.origin_s == logs[0].origin_s for log in logs
    ):
        recordings = [_parts_of_one_run(recordings)]
    log = logs[0] if len(recordings) == 1 else None
    groups = [recording.inputs for recording in recordings]
    recording = recordings[0] if len(recordings) == 1 else _side_by_side(recordings, paths)
    tracks = recording.inputs
    positions = {track.stream_id: position for position, track in enumerate(tracks)}
    if log and not maps and all(each.stream in positions for each in log.assignments):
        assignments = [replace(each, stream=positions[each.stream]) for each in log.assignments]
        return Inputs(paths, recording, tracks, assignments, log, True)
    specs = [[track.spec for track in group] for group in groups]
    assignments = assign(specs, maps)
    if len(groups) > 1 and not maps:
        assignments = _one_person_each(groups, assignments)
    assignments = [a for a in assignments if maps or len(tracks[a.stream].times_s)]
    return Inputs(paths, recording, tracks, assignments, log, False)


def _one_person_each(groups: list[list[Track]], pooled: list[Assignment]) -> list[Assignment]:
    """Files that all hold the same roles are taken for different people."""
    own = [assign([[track.spec for track in group]]) for group in groups]
    roles = [{(each.person, each.role) for each in found} for found in own]
    if (
        len(groups) > 26
        or not set.intersection(*roles)
        or len({p for r in roles for p, _ in r}) > 1
    ):
        return pooled
    firsts = np.cumsum([0, *map(len, groups)]).tolist()
    return [
        replace(
            each, person=chr(ord("a") + n), stream=firsts[n] + each.stream, note=f"file {n + 1}"
        )
        for n, found in enumerate(own)
        for each in found
    ]


def _side_by_side(recordings: list[Recording], paths: list[Path]) -> Recording:
    starts_s = [recording.start_s for recording in recordings]
    if max(starts_s) - min(starts_s) > _SAME_OCCASION_S:
        early, late = paths[int(np.argmin(starts_s))], paths[int(np.argmax(starts_s))]
        raise InputError(
            f"{late.name} begins {max(starts_s) - min(starts_s):,.0f} s after {early.name}, so "
            "they are not on one clock. Give --rate to start tables together, or analyse them "
            "apart."
        )
    tracks = [track for recording in recordings for track in recording.inputs]
    return Recording(
        tracks, [w for recording in recordings for w in recording.warnings], min(starts_s)
    )


def _parts_of_one_run(recordings: list[Recording]) -> Recording:
    """Joins a recording with its continuation from the fallback folder."""
    parts: dict[int, list[Track]] = {}
    for recording in sorted(recordings, key=lambda each: each.start_s):
        for track in recording.inputs:
            parts.setdefault(track.stream_id, []).append(track)
    tracks = []
    for pieces in parts.values():
        times_s = np.concatenate([piece.times_s for piece in pieces])
        # A whole copy and the start that it was made from overlap.
        _, fresh = np.unique(times_s, return_index=True)
        rows = fresh if pieces[0].spec.rate_hz else slice(None)
        values = np.concatenate([piece.values[:] for piece in pieces])
        tracks.append(replace(pieces[0], times_s=times_s[rows], values=values[rows]))
    # Only the last part can have been closed.
    *earlier, last = sorted(recordings, key=lambda each: each.start_s + each.duration_s)
    warnings = [w for each in earlier for w in each.warnings if NOT_CLOSED not in w]
    return Recording(tracks, warnings + last.warnings)


def checksum(paths: Sequence[Path]) -> str:
    """SHA-256 of the files' bytes, in order; of all in a folder; of a WFDB header with its data."""
    digest = hashlib.sha256()
    for path in paths:
        header = path if path.suffix == ".hea" or not path.exists() else None
        members = sorted(path.glob("*.csv")) if path.is_dir() else [path]
        members = [header.with_suffix(end) for end in (".hea", ".dat")] if header else members
        for member in filter(Path.is_file, members):
            with member.open("rb") as file:
                while piece := file.read(1 << 22):
                    digest.update(piece)
    return digest.hexdigest()
