"""Compiles, or loads from the cache, every kernel that a live run can need."""

from collections.abc import Callable

import numpy as np

from .beats import BeatDetector
from .filters import Butterworth
from .monitor import Input, Monitor
from .qrs import QrsCandidates

_RATE_HZ = 100.0
# The share of the work done before each step, and its inputs.
_STEPS = {0.35: ("resp",), 0.55: ("ecg",), 0.7: ("ibi", "temp"), 0.75: ("ecg", "resp", "eda")}


def warm_up(progress: Callable[[float], None] = lambda share: None) -> None:
    times_s = np.arange(800) / _RATE_HZ
    signals = {
        "ecg": np.exp(-(((times_s % 0.8 - 0.4) / 0.015) ** 2)),
        "ibi": np.where(np.arange(800) % 80 == 0, 800.0, np.nan),
    }
    progress(0.0)
    Butterworth(rate_hz=_RATE_HZ, cutoff_hz=5, order=2).process(times_s, times_s)
    progress(0.05)
    QrsCandidates(_RATE_HZ).process(times_s, signals["ecg"])
    progress(0.2)
    BeatDetector(rate_hz=_RATE_HZ)
    for done, roles in _STEPS.items():
        progress(done)
        monitor = Monitor([Input(role, _RATE_HZ) for role in roles])
        for index, role in enumerate(roles):
            monitor.feed(index, times_s, signals.get(role, 5 + np.sin(2.5 * times_s)))
        monitor.finish()
    progress(1.0)
