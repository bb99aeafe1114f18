"""Runs the live monitor over a recording, repeating whatever its log says happened live."""

import itertools
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..dsp.grid import GRID_HZ
from ..dsp.monitor import Input, Monitor, Results
from ..dsp.person import ROLES
from ..dsp.settings import Calibration, MonitorSettings
from ..dsp.stage import Floats, Records, join
from ..stream.errors import InputError
from ..stream.mapping import Assignment
from ..stream.run_log import unpack_state
from .inputs import Inputs
from .options import AnalysisOptions

_SLICE_S = 120.0
_OVERDUE_S = 10.0
_TRACE_HZ = 25.0
_TIME_COLUMNS = ("time_s", "onset_s", "peak_s", "found_s")

Trace = tuple[Floats, Floats]


@dataclass
class Corrections:
    """What overrules the signals: stretches to ignore, replaced channels, and corrected beats."""

    bad_s: Mapping[tuple[str, str], Sequence[tuple[float, float]]] = field(default_factory=dict)
    replaced: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    beats: Mapping[str, Records] = field(default_factory=dict)


@dataclass
class Monitored:
    """All times count from the recording's first sample."""

    monitor: Monitor
    results: Results
    #: Each person's `SIGNALS` on the grid, and their times.
    grids: dict[str, Trace]
    #: Each person's belt at about 25 Hz.
    belts: dict[str, Trace]
    warnings: list[str]


def chosen_settings(inputs: Inputs, options: AnalysisOptions) -> tuple[MonitorSettings, bool]:
    """The settings, and whether they are still those of the live run."""
    stored = (
        MonitorSettings.from_dict(inputs.log.session["settings"])
        if inputs.log
        else MonitorSettings()
    )
    names = ("preset", "use_temperature", "scr_threshold_us", "calibrations")
    changes = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if options.calibrations is None and (
        options.preset not in (None, stored.preset) or not inputs.as_live
    ):
        changes["calibrations"] = {}
    settings = replace(stored, **changes)
    return settings, settings == stored and inputs.as_live


def run_monitor(
    inputs: Inputs, options: AnalysisOptions, corrections: Corrections | None = None
) -> Monitored:
    try:
        return _Pass(inputs, options, corrections or Corrections()).run()
    except ValueError as error:
        raise InputError(
            f"These channels cannot be analysed: {error}. Check --map, --rate and any calibration."
        ) from error


class _Pass:
    def __init__(self, inputs: Inputs, options: AnalysisOptions, corrections: Corrections) -> None:
        self._inputs, self._corrections = inputs, corrections
        self._warnings: list[str] = []
        self._start_s, log = inputs.recording.start_s, inputs.log
        settings, as_live = chosen_settings(inputs, options)
        self._channels = [each for each in inputs.assignments if each.role in ROLES]
        monitored = [Input(**a.monitor_input(inputs.tracks[a.stream].spec)) for a in self._channels]
        self._edited: dict[int, Records] = {}
        for person, beats in corrections.beats.items():
            given = Input("ibi", 0.0, person, gives_heart_rate=True)
            index = next(
                (n for n, i in enumerate(monitored) if (i.person, i.role) == (person, "ibi")),
                len(monitored),
            )
            monitored[index : index + 1], self._edited[index] = [given], beats
        self.monitor = Monitor(
            monitored, settings, log.origin_s if log and as_live else self._start_s
        )
        self._give_ups = [
            deque(log.give_ups.get(n, []) if log and as_live else []) for n in range(len(monitored))
        ]
        if log and as_live:
            for entry in log.calibrations:
                fitted = entry["calibration"] and Calibration.from_dict(entry["calibration"])
                self.monitor.calibrate(entry["person"], fitted, entry["tick"])
            self._restore(log.state)
        self._belts: dict[str, list[Trace]] = {
            a.person: [] for a in self._channels if a.role == "resp"
        }

    def _restore(self, state: str) -> None:
        try:
            if state:
                self.monitor.restore(unpack_state(state))
        except ValueError:
            self._warnings.append(
                "The recording began in mid-run, and the monitor's state from then does not fit "
                "this version or these edits. The monitor starts afresh, so the first two "
                "minutes can differ from what was shown live."
            )

    def run(self) -> Monitored:
        tracks, monitor = self._inputs.tracks, self.monitor
        shift_s = monitor.origin_s - self._start_s
        end_s = self._start_s + self._inputs.recording.duration_s
        rows = dict.fromkeys((channel.stream for channel in self._channels), 0)
        found: list[Results] = []
        grids: dict[str, list[Trace]] = {name: [] for name in monitor.people}
        taken = {name: person.tick for name, person in monitor.people.items()}

        def collect(results: Results) -> None:
            found.append(results)
            for name, person in monitor.people.items():
                grids[name].append(person.recent.between((taken[name] - 0.5) / GRID_HZ, 1e15))
                taken[name] = person.tick

        edges_s = [-np.inf, *np.arange(self._start_s + _SLICE_S, end_s, _SLICE_S), np.inf]
        for since_s, until_s in itertools.pairwise(edges_s):
            for stream, first in rows.items():
                track = tracks[stream]
                rows[stream] = stop = first + int(np.searchsorted(track.times_s[first:], until_s))
                values = track.values[first:stop]
                for index, channel in enumerate(self._channels):
                    if channel.stream == stream and index not in self._edited:
                        own = self._corrections.replaced.get((channel.person, channel.role))
                        column = values[:, channel.column] if own is None else own[first:stop]
                        self._feed(
                            index, channel, track.times_s[first:stop], column.astype(float), until_s
                        )
            for index, beats in self._edited.items():
                times_s = self._start_s + beats["time_s"]
                due = (times_s >= since_s) & (times_s < until_s)
                monitor.feed(index, times_s[due], beats["ibi_ms"][due])
            for index, given in enumerate(monitor.inputs if until_s < np.inf else ()):
                # An input that has ended, or has a long gap, must not hold up the others.
                monitor.give_up(
                    index, until_s - monitor.origin_s - _OVERDUE_S - 3 / (given.rate_hz or 1)
                )
            collect(monitor.results())
        collect(monitor.finish())

        results = {
            key: _shifted(
                join([np.empty(0, layout), *(part[key] for part in found if key in part)]), shift_s
            )
            for key, layout in monitor.layouts.items()
        }
        joined = {
            name: _joined(parts, shift_s, end_s - self._start_s) for name, parts in grids.items()
        }
        belts = {name: _joined(parts, 0.0, np.inf) for name, parts in self._belts.items()}
        return Monitored(monitor, results, joined, belts, self._warnings)

    def _feed(
        self, index: int, channel: Assignment, times_s: Floats, values: Floats, until_s: float
    ) -> None:
        for start_s, end_s in self._corrections.bad_s.get((channel.person, channel.role), ()):
            values[(times_s >= self._start_s + start_s) & (times_s < self._start_s + end_s)] = (
                np.nan
            )
        if channel.role == "resp":
            width = max(int(self._inputs.rate_hz(channel) / _TRACE_HZ), 1)
            whole = len(values) // width * width
            means = (series[:whole].reshape(-1, width).mean(axis=1) for series in (times_s, values))
            self._belts[channel.person].append(
                (next(means) - self._start_s - channel.latency_s, next(means))
            )
        give_ups, fed = self._give_ups[index], 0
        while give_ups:
            after_s, given_up_s = give_ups[0]
            before = max(int(np.searchsorted(times_s, after_s, "right")), fed)
            if before == len(times_s) and self.monitor.origin_s + given_up_s >= until_s:
                break
            self.monitor.feed(index, times_s[fed:before], values[fed:before])
            self.monitor.give_up(index, given_up_s)
            fed = before
            give_ups.popleft()
        self.monitor.feed(index, times_s[fed:], values[fed:])


def _shifted(records: Records, shift_s: float) -> Records:
    names = [name for name in _TIME_COLUMNS if name in (records.dtype.names or ())]
    for name in names:
        records[name] += shift_s
    # A run that was under way knows of things from before its recording began.
    return (
        records[records[names[0]] > -1e-6]
        if "kind" not in (records.dtype.names or ()) or shift_s
        else records
    )


def _joined(parts: list[Trace], shift_s: float, end_s: float) -> Trace:
    times_s = np.concatenate([times_s for times_s, _ in parts]) + shift_s
    within = (times_s > -1e-6) & (times_s < end_s)
    return times_s[within], np.concatenate([values for _, values in parts])[within]
