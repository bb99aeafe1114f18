"""Coherence between people: breathing, heart rate and skin conductance, for every pair."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from .coherence import Reading
from .coupling import Coupling
from .grid import GRID_HZ, TickQueue
from .indicators import BANDS, SIGNALS, SLOW_TOP_HZ, random_walk
from .settings import PRESETS, IndicatorFit, MonitorSettings
from .stage import Floats, Records, Stage, as_records

PAIR_SIGNALS = ("resp", "hr", "eda")
#: `lead_s` is positive when the pair's first person is ahead.
PAIR_COLUMNS = ("coherence", "chance", "above_chance", "lead_s")
# A pair has one region to go on where a person has several, so it needs a longer look.
_LONGER = 2.5


def shared_signals(signals: Mapping[str, Sequence[str]]) -> list[tuple[str, str, str]]:
    """Each two people and a signal that both have."""
    return [
        (first, second, signal)
        for first, second in combinations(signals, 2)
        for signal in PAIR_SIGNALS
        if signal in signals[first] and signal in signals[second]
    ]


class Pairs(Stage):
    """Columns are named like `a-b/resp/coherence`. Three or more people add a `mean` of pairs."""

    def __init__(self, signals: Mapping[str, Sequence[str]], settings: MonitorSettings) -> None:
        shared, preset = shared_signals(signals), PRESETS[settings.preset]
        own = preset.resolution
        resolution = replace(own, smoothing_s=_LONGER * own.smoothing_s, top_hz=SLOW_TOP_HZ)
        self._half_window_ticks = resolution.half_window_ticks
        self._inputs = sorted({(who, signal) for *both, signal in shared for who in both})
        readings = []
        for first, second, signal in shared:
            x, y = self._inputs.index((first, signal)), self._inputs.index((second, signal))
            readings += [Reading(x, y, x, SLOW_TOP_HZ), Reading(x, y, y, SLOW_TOP_HZ)]
        model = random_walk([IndicatorFit(0.0, 1.0, 1.0)] * 2, preset.settling_s, preset.spread)
        bands = [BANDS[signal] for _, signal in self._inputs]
        self._coupling = Coupling(bands, readings, resolution, model)
        row = np.dtype((np.float64, len(SIGNALS)))
        self._waiting = {who: TickQueue(np.dtype([("signals", row)])) for who, _ in self._inputs}

        members = {s: [n for n, pair in enumerate(shared) if pair[2] == s] for s in PAIR_SIGNALS}
        self._means = {signal: pairs for signal, pairs in members.items() if len(pairs) > 1}
        names = [f"{a}-{b}/{signal}/{column}" for a, b, signal in shared for column in PAIR_COLUMNS]
        names += [f"mean/{signal}/coherence" for signal in self._means]
        self.layout = np.dtype([(name, np.float64) for name in ["time_s", *names]])

    def add(self, person: str, signals: Floats) -> None:
        if person in self._waiting:
            rows = np.ascontiguousarray(signals).view([("signals", np.float64, len(SIGNALS))])
            self._waiting[person].append(rows[:, 0])

    def process(self, most_ticks: int) -> Records | None:
        """The next rows that everyone has reached, or None if there are none."""
        queues = self._waiting
        start = next(iter(queues.values())).start
        stop = min(start + most_ticks, *(queue.stop for queue in queues.values()))
        if stop == start:
            return None
        rows = {who: queue.rows(start, stop)["signals"] for who, queue in queues.items()}
        signals = np.column_stack([rows[who][:, SIGNALS.index(s)] for who, s in self._inputs])
        for queue in queues.values():
            queue.release(stop)
        table, coherences, _ = self._coupling.process(signals, np.full(signals.shape, np.nan))
        # The phase of unrelated signals means nothing.
        lead_s = np.where(table[..., 4] == 1, coherences.leads_s[:, ::2], np.nan)
        columns = np.concatenate([table[..., [0, 3, 4]], lead_s[..., None]], axis=2)
        ticks = np.arange(start, stop) - self._half_window_ticks
        means = [_mean_of_present(table[:, pairs, 0]) for pairs in self._means.values()]
        out = np.column_stack([ticks / GRID_HZ, columns.reshape(len(ticks), -1), *means])
        return as_records(out[ticks >= 0], self.layout)


def _mean_of_present(values: Floats) -> Floats:
    present = (~np.isnan(values)).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(present, present, np.nan))
