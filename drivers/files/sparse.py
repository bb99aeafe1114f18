"""Columns that are filled only every so many rows, as the slow channels of a mixed table are."""

from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ...stream.model import Track
from ...stream.roles import guess_role

_SLOWEST_HZ = 0.5
_LEAST_SAMPLES = 10


def by_own_rate(table: Track) -> list[Track]:
    """Such columns become streams at their own rate. Channels keep their order."""
    spec, values = table.spec, table.values[:]
    rhythms = [_rhythm(table, n) for n in range(len(spec.channels))]
    if not any(rate_hz for rate_hz, _ in rhythms):
        return [table]
    tracks: list[Track] = []
    for _, run in groupby(enumerate(rhythms), lambda each: (each[1][0], each[1][1].tobytes())):
        columns = [n for n, _ in run]
        rate_hz, filled = rhythms[columns[0]]
        rows = filled if rate_hz else slice(None)
        own = replace(
            spec,
            name=f"{spec.name} {len(tracks) + 1}",
            channels=tuple(spec.channels[n] for n in columns),
            rate_hz=rate_hz or spec.rate_hz,
        )
        tracks.append(Track(own, table.times_s[rows], values[rows][:, columns]))
    return tracks


def _rhythm(table: Track, column: int) -> tuple[float, NDArray[np.int64]]:
    """The column's own rate and its filled rows; a rate of 0 if it has none."""
    none, guess = (0.0, np.empty(0, np.int64)), guess_role(table.spec.channels[column])
    filled = np.isfinite(table.values[:][:, column])
    if (
        guess and guess.role in ("marker", "ibi")
    ) or not _LEAST_SAMPLES <= filled.sum() < 0.6 * len(filled):
        return none
    rows = np.flatnonzero(filled)
    steps = np.diff(rows)
    usual = np.median(steps)
    regular = np.abs(steps - usual) <= max(1.0, 0.1 * usual)
    if usual < 2 or regular.mean() < 0.95:
        return none
    rate_hz = table.spec.rate_hz / float(steps[regular].mean())
    tidy_hz = (
        round(rate_hz) if abs(round(rate_hz) - rate_hz) < 1e-3 * rate_hz else round(rate_hz, 4)
    )
    return (float(tidy_hz), rows) if rate_hz >= _SLOWEST_HZ else none
