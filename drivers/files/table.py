"""Tables of samples, as people and spreadsheets save them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, StreamSpec, Times, Track, marker_track
from ...stream.roles import ROLE_TYPES, guess_role
from .cells import Cells, read_cells
from .clock_times import clock_seconds, is_clock
from .dialect import sniff
from .headings import find_headings
from .hints import SECONDS_PER_UNIT, Hints
from .intervals import beat_time_recording, interval_recording, seconds_per_interval_unit
from .sparse import by_own_rate
from .timebase import Timebase, time_unit, timebase

_HEAD_LINES = 400


def read_table(text: str, name: str, hints: Hints) -> Recording:
    warnings: list[str] = []
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, hints = "\n" + text[declared.end() :], replace(hints, delimiter=declared[1])
    head = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    dialect = sniff(head, name, hints)
    channels, named, first_row = find_headings(head, dialect, name, warnings)
    body = text[sum(len(line) + 1 for line in head[:first_row]) :]
    markers = [n for n, c in enumerate(channels) if (g := guess_role(c)) and g.role == "marker"]
    cells = read_cells(body, dialect, len(channels), name, first_row + 1, warnings, markers)
    if dialect.decimal == "." and not hints.decimal:
        _refuse_thousands(cells, name)
    filled = np.flatnonzero(~cells.empty)
    if not len(filled):
        raise InputError(f"{name} holds no samples. Check that the export is complete.")
    lines = body.rstrip('\n \t,;|"').count("\n") + 1
    cells.keep(cells.lines < first_row + 1 + lines)

    if (
        len(channels) == 1
        and not hints.rate_hz
        and cells.columns[0].dtype != object
        and (beats := beat_time_recording(name, cells.columns[0], channels[0].unit))
    ):
        beats.warnings += warnings
        return beats
    clock, unit = _time_column(cells, channels, named)
    signals = [
        n
        for n, column in enumerate(cells.columns)
        if n != clock
        and column.dtype != object
        and (np.isfinite(column).any() or not channels[n].label.startswith("column "))
    ]
    if not signals:
        raise InputError(f"{name} has no column of samples. Check that it is the right file.")
    recording = _as_intervals(cells, channels, signals, clock, unit, named, name, hints)
    if recording is None:
        _settle_empty_rows(cells, clock is not None and not hints.rate_hz, name, hints, warnings)
        times = _times(cells, clock, hints.time_unit or unit, name, hints, warnings)
        chosen = tuple(channels[n] for n in signals)
        spec = StreamSpec(name, chosen, times.rate_hz, format="double64", even_times=times.even)
        if len(chosen) == 1 and not guess_role(chosen[0]):
            # A lone column called "Sample" is whatever the title or the file's name says.
            titles = [guess_role(Channel(title[:200])) for title in (*head[:first_row], name)]
            named_roles = [guess.role for guess in titles if guess and guess.rank >= 4]
            spec = replace(spec, type=ROLE_TYPES[named_roles[0]]) if named_roles else spec
        recording = Recording(by_own_rate(Track(spec, times.times_s, cells.numbers(signals))))
        texts = [c for n, c in enumerate(cells.columns) if c.dtype == object and n != clock]
        if events := [event for column in texts for event in _events(column, times.times_s)]:
            recording.tracks.append(marker_track(events))
    recording.warnings += warnings
    return recording


def _refuse_thousands(cells: Cells, name: str) -> None:
    """Counts that go from 998 to "1.003" would fall a thousandfold."""
    for column in cells.columns:
        if column.dtype != object and (small := (column >= 1) & (column < 1.2)).any():
            large = (column > 800) & (column < 1000) & (column == np.round(column))
            leaps = (small[1:] & large[:-1]) | (small[:-1] & large[1:])
            if (column[small] > 1).any() and leaps.sum() >= 2:
                raise InputError(
                    f"Near line {cells.lines[leaps.argmax()]} of {name}, a point seems to mark "
                    f"thousands. Say which mark is for decimals: '{name}?decimal=comma' or "
                    f"'{name}?decimal=point'."
                )


def _time_column(cells: Cells, channels: list[Channel], named: bool) -> tuple[int | None, str]:
    """Which column holds the time, and in what unit if it says."""
    units = {n: time_unit(channel.label, channel.unit) for n, channel in enumerate(channels)}
    numeric = [
        n for n, unit in units.items() if unit is not None and cells.columns[n].dtype != object
    ]
    # A bare "T" may as well be a temperature or a lead.
    numeric.sort(key=lambda n: channels[n].label.lower() == "t")
    if numeric and (
        channels[numeric[0]].label.lower() != "t" or _rises(cells.columns[numeric[0]], 0.99)
    ):
        return numeric[0], units[numeric[0]] or ""
    for n, column in enumerate(cells.columns):
        if is_clock(column):
            cells.columns[n] = clock_seconds(column)
            # A row with a word for its time, such as "Total", is no sample.
            cells.keep(np.isfinite(cells.columns[n]) | (column == ""))
            return n, "s"
    first = cells.columns[0]
    if not named and len(channels) > 1 and first.dtype != object and _rises(first, 1.0):
        return 0, ""
    return None, ""


def _rises(column: NDArray[Any], share: float) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 2 and (steps >= 0).mean() >= share and (steps > 0).mean() > 0.3


def _as_intervals(
    cells: Cells,
    channels: list[Channel],
    signals: list[int],
    clock: int | None,
    clock_unit: str,
    named: bool,
    name: str,
    hints: Hints,
) -> Recording | None:
    """The table as a list of beat intervals, if that is what it is."""
    roles = {n: guess.role for n in signals if (guess := guess_role(channels[n]))}
    called = [n for n, role in roles.items() if role == "ibi"]
    if hints.rate_hz or set(roles.values()) - {"ibi", "hr"} or (not called and len(signals) > 1):
        return None
    column = (called or signals)[0]
    values = cells.columns[column][~cells.blank]
    to_s = seconds_per_interval_unit(values, channels[column].unit)
    if to_s is None or (
        named and not called and channels[column].unit != "ms" and clock is not None
    ):
        return None
    times_s = None
    if clock is not None:
        stamps = cells.columns[clock][~cells.blank]
        known = np.isfinite(stamps)
        if known.sum() < 2:
            return None
        # Straps stamp a second's intervals alike, so steps are also taken over several beats.
        steps = [
            np.median(stamps[known][beats:] - stamps[known][:-beats]) / beats
            for beats in (1, min(10, known.sum() - 1))
        ]
        per_interval = np.array(steps) / np.nanmedian(values * to_s)
        units = [hints.time_unit or clock_unit] if hints.time_unit or clock_unit else ["s", "ms"]
        fits = [u for u in units if (abs(per_interval * SECONDS_PER_UNIT[u] - 1) < 0.3).any()]
        if not fits or (np.diff(stamps[known]) < 0).any():
            return None
        times_s, values = stamps[known] * SECONDS_PER_UNIT[fits[0]], values[known]
    elif roles and not called:
        return None
    recording = interval_recording(name, values * (1000 * to_s), times_s)
    if not called:
        recording.warnings.append(
            f"{name} was read as beat intervals in {'s' if to_s == 1 else 'ms'}. If it is a "
            "sampled signal, give its rate with --rate."
        )
    return recording


def _settle_empty_rows(
    cells: Cells, timed: bool, name: str, hints: Hints, warnings: list[str]
) -> None:
    empty = cells.empty
    double_spaced = len(empty) > 3 and cells.blank[1::2].all()
    if timed or hints.skip_empty_rows or double_spaced:
        cells.keep(~empty)
        return
    if len(cells.columns) > 1:
        cells.keep(~cells.blank)
        empty = cells.empty
    if empty.any():
        warnings.append(
            f"{name}: {empty.sum()} empty row(s) count as missing samples, first on line "
            f"{cells.lines[empty.argmax()]}. If they are only spacing, add '?empty_rows=skip'."
        )


def _times(
    cells: Cells, clock: int | None, unit: str, name: str, hints: Hints, warnings: list[str]
) -> Timebase:
    if hints.rate_hz:
        return Timebase(np.arange(len(cells.lines)) / hints.rate_hz, hints.rate_hz, True)
    if clock is None:
        raise InputError(
            f"{name} has no time column, so its sampling rate is unknown (its samples begin on "
            f"line {cells.lines[0]}). Give it with --rate, for example --rate 250."
        )
    return timebase(cells.columns[clock], unit, cells.lines, name, warnings)


def _events(column: NDArray[Any], times_s: Times) -> list[tuple[float, str]]:
    """A text column's entries, where they appear or change. Ever-changing text is no marker."""
    fresh = (column != "") & (column != np.concatenate([[""], column[:-1]]))
    if fresh.sum() > max(0.2 * len(column), 20):
        return []
    return [(float(times_s[row]), str(column[row])) for row in np.flatnonzero(fresh)]
