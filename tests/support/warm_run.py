"""Fails if a run needs a kernel that the warm-up did not. It must have a process of its own."""

import gc

from numba.core.dispatcher import Dispatcher

from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.dsp import Input, Monitor
from synchroscope.dsp.warmup import warm_up


def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}


warm_up()
before, track = compiled(), simulate(Simulation(), 40)[0].tracks[0]
inputs = [
    Input(role, 250, who, even_times=who == "a")
    for who in "ab"
    for role in ("ecg", "resp", "eda", "temp")
]
monitor = Monitor([*inputs, Input("ecg", 250, "c"), Input("hr", 250, "d")])
for start in range(0, 10_000, 5):
    for n in range(10):
        monitor.feed(n, track.times_s[start : start + 5], track.values[start : start + 5, n % 4])
    monitor.results()
monitor.give_up(0, 45.0)
monitor.finish()
assert len(before) > 10
assert compiled() == before, compiled() - before
