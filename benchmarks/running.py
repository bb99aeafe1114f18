"""What the benchmarks share: the monitor over whole signals, timing and tables."""

import timeit

import numpy as np
from scipy.stats import mannwhitneyu

from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.dsp import Input, Monitor, MonitorSettings


def row(*cells, heading=False):
    print(
        "| " + " | ".join(cells) + " |" + ("\n" + "|---" * len(cells) + "|") * heading, flush=True
    )


def best_time_s(work, repeats=3):
    return min(timeit.repeat(work, number=1, repeat=repeats))


def monitor(signals, **settings):
    """Results by person and name, from {"role" or "person.role": (rate in Hz, values)}."""
    inputs = [
        Input(name.rpartition(".")[2], rate_hz, name.rpartition(".")[0] or "a")
        for name, (rate_hz, _) in signals.items()
    ]
    running = Monitor(inputs, MonitorSettings(**settings))
    for index, (rate_hz, values) in enumerate(signals.values()):
        running.feed(index, np.arange(len(values)) / rate_hz, values)
    first, last = running.results(), running.finish()
    return {
        key: np.concatenate([part.get(key, np.empty(0, layout)) for part in (first, last)])
        for key, layout in running.layouts.items()
    }


def synchrony(signals, **settings):
    return monitor(signals, **settings)["a", "synchrony"]


def simulated(duration_s, roles=("ecg", "resp", "eda"), **simulation):
    recording, _ = simulate(Simulation(**simulation), duration_s)
    columns = {"ecg": 0, "resp": 1, "eda": 2, "temp": 3}
    return {
        f"{track.spec.person}.{role}": (track.spec.rate_hz, track.values[:, columns[role]])
        for track in recording.tracks
        for role in roles
    }


def shifted(signals, resp_s, eda_s):
    shifts_s = {"resp": resp_s, "eda": eda_s}
    return {
        role: (rate_hz, np.roll(values, round(shifts_s.get(role, 0) * rate_hz)))
        for role, (rate_hz, values) in signals.items()
    }


def auc(higher, lower):
    higher, lower = (np.asarray(v)[np.isfinite(v)] for v in (higher, lower))
    return mannwhitneyu(higher, lower).statistic / (len(higher) * len(lower))
