"""Compiles, or loads from the cache, every kernel that a live run can need."""

from collections.abc import Callable

import numpy as np

from .monitor import Input, Monitor

_RATE_HZ = 100.0
_STEPS = (("ecg",), ("resp",), ("eda", "temp"), ("ibi",), ("ecg", "resp"))


def warm_up(progress: Callable[[float], None] = lambda share: None) -> None:
    times_s = np.arange(800) / _RATE_HZ
    signals = {
        "ecg": np.exp(-(((times_s % 0.8 - 0.4) / 0.015) ** 2)),
        "ibi": np.where(np.arange(800) % 80 == 0, 800.0, np.nan),
    }
    for done, roles in enumerate(_STEPS):
        progress(done / len(_STEPS))
        monitor = Monitor([Input(role, _RATE_HZ) for role in roles])
        for index, role in enumerate(roles):
            monitor.feed(index, times_s, signals.get(role, 5 + np.sin(2.5 * times_s)))
        monitor.finish()
    progress(1.0)
