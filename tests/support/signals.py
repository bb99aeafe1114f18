"""Signals with known answers, and the monitor run over them."""

from functools import cache

import numpy as np

from synchroscope.drivers.simulator import Simulation, simulate, steps
from synchroscope.dsp import BeatDetector, BreathDetector, Input, Monitor, MonitorSettings
from synchroscope.dsp.beats import BEAT
from synchroscope.dsp.intervals import IntervalClassifier
from synchroscope.dsp.stage import unknown

ROLES = ("ecg", "resp", "eda", "temp")


@cache
def person(duration_s=120, rate_hz=250, coupling=1.0, **simulation):
    """Each role's (rate, values), and the true R times."""
    recording, beats_s = simulate(
        Simulation(rate_hz=rate_hz, coupling=steps([coupling], 1), **simulation), duration_s
    )
    values = recording.tracks[0].values.astype(float)
    values.flags.writeable = False
    return {role: (rate_hz, values[:, n]) for n, role in enumerate(ROLES)}, beats_s[0]


def ecg(duration_s=60, rate_hz=250, **simulation):
    signals, beats_s = person(duration_s, rate_hz, **simulation)
    return signals["ecg"][1].copy(), beats_s


def beats(values, rate_hz):
    detector = BeatDetector(rate_hz=rate_hz)
    return np.concatenate([detector.process(values), detector.flush()])


def breaths(values, rate_hz):
    detector = BreathDetector(rate_hz=rate_hz)
    return np.concatenate([detector.process(values), detector.flush()])


def classed(times_s):
    found = unknown(len(times_s), BEAT)
    found["time_s"] = found["found_s"] = times_s
    found["ibi_ms"][1:] = 1000 * np.diff(times_s)
    classifier = IntervalClassifier()
    return np.concatenate([classifier.process(found), classifier.flush()])


def misses_s(true_s, found_s):
    """How far each true time is from the nearest found one."""
    return np.abs(np.subtract.outer(true_s, found_s)).min(axis=1)


def make_monitor(signals, unit="", **settings):
    names = [name.rpartition(".") for name in signals]
    inputs = [
        Input(role, rate_hz, who or "a", unit)
        for (who, _, role), (rate_hz, _) in zip(names, signals.values(), strict=True)
    ]
    return Monitor(inputs, MonitorSettings(**settings))


def feed(monitor, signals, start_s, end_s):
    for index, (rate_hz, values) in enumerate(signals.values()):
        times_s = np.arange(len(values)) / rate_hz
        within = slice(*np.searchsorted(times_s, [start_s, end_s]))
        monitor.feed(index, times_s[within], values[within])
    return monitor.results()


def joined(monitor, parts):
    return {
        key: np.concatenate([part.get(key, np.empty(0, layout)) for part in parts])
        for key, layout in monitor.layouts.items()
    }


def monitored(signals, cuts_s=(), **settings):
    """Results by person and name. `signals` maps "role" or "person.role" to (rate, values)."""
    monitor, edges_s = make_monitor(signals, **settings), [0, *cuts_s, np.inf]
    parts = [feed(monitor, signals, *edges_s[n : n + 2]) for n in range(len(edges_s) - 1)]
    return joined(monitor, [*parts, monitor.finish()])


def same_records(first, second, tolerance=1e-9):
    assert len(first) == len(second)
    for name in first.dtype.names:
        np.testing.assert_allclose(
            first[name], second[name], rtol=tolerance, atol=tolerance, err_msg=name
        )


def write_csv(path, signals):
    (rate_hz, first), names = next(iter(signals.values())), ",".join(signals)
    columns = [np.arange(len(first)) / rate_hz, *(values for _, values in signals.values())]
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=f"time_s,{names}", comments="")
    return path
