"""Gathers a visit's results as they come, and gives their means for any stretch of it."""

import math
from datetime import datetime

import numpy as np

from ..dsp.grid import GRID_HZ
from ..dsp.stage import Floats
from ..stream.errors import InputError
from .live_analysis import LiveAnalysis
from .measures import MEASURES, Gauge
from .outputs import History, stream_key
from .visits import PhaseSummary

_GATHER_EVERY_S = 20.0
# Their live values look back over breaths or a minute, so they would carry one phase into the next.
_FROM_EVENTS = {"breath_rate": ("breaths", "rate_per_min"), "rmssd": ("beats", "nn_ms")}


class VisitNotes:
    """About the first person and the pair. Each value counts at the time that it is about."""

    def __init__(self, analysis: LiveAnalysis, history: History, now_s: float) -> None:
        self.began = datetime.now().isoformat(" ", "seconds")
        self._history, self._began_s, self._gathered_s = history, now_s, now_s
        self._phases: list[tuple[str, float, float, dict[str, float]]] = []
        self._places: dict[str, tuple[str, int, int]] = {}
        specs = {(o.spec.person, o.spec.kind): o.spec for o in analysis.outputs}
        for name in MEASURES:
            try:
                gauge = Gauge(name, None, analysis)
            except InputError:
                continue
            result, column = _FROM_EVENTS.get(name, (gauge.measure.result, gauge.column))
            if spec := specs.get((gauge.person, result)):
                step = 1 if name in _FROM_EVENTS else round(GRID_HZ)
                self._places[name] = (stream_key(spec), spec.labels.index(column), step)
        self._parts: dict[str, list[Floats]] = {name: [] for name in self._places}
        self._last_s = dict.fromkeys(self._places, now_s - 1e-6)

    def observe(self, now_s: float) -> None:
        if now_s - self._gathered_s >= _GATHER_EVERY_S:
            self._gather(now_s)

    def _gather(self, now_s: float) -> None:
        for name, (key, column, step) in self._places.items():
            if found := self._history.of(key, self._gathered_s - 1):
                fresh = found[0] > self._last_s[name]
                rows = np.column_stack([found[0][fresh], found[1][fresh, column]])
                self._parts[name].append(rows[::step].copy())
                self._last_s[name] = max(self._last_s[name], found[0][-1])
        self._gathered_s = now_s

    def end_phase(self, name: str, start_s: float, end_s: float, extras: dict[str, float]) -> None:
        self._phases.append((name, start_s, end_s, _finite(extras)))

    def sum_up(self, now_s: float) -> tuple[dict[str, float], list[PhaseSummary]]:
        """The means of the whole visit, and each phase."""
        self._gather(now_s)
        series = {name: np.concatenate(parts) for name, parts in self._parts.items() if parts}

        def means(start_s: float, end_s: float) -> dict[str, float]:
            return _finite(
                {name: _mean(name, rows, start_s, end_s) for name, rows in series.items()}
            )

        phases = [
            PhaseSummary(
                name=name, duration_s=end_s - start_s, means=means(start_s, end_s) | extras
            )
            for name, start_s, end_s, extras in self._phases
        ]
        whole, scored = (
            means(self._began_s, now_s),
            [p for p in phases if "feedback_score" in p.means],
        )
        if total_s := sum(phase.duration_s for phase in scored):
            whole["feedback_score"] = (
                sum(p.means["feedback_score"] * p.duration_s for p in scored) / total_s
            )
        return whole, phases


def _mean(name: str, rows: Floats, start_s: float, end_s: float) -> float:
    times_s, values = rows.T
    if name == "breath_rate":  # An onset tells the length of the breath before it.
        values = 60 / values
        times_s = times_s - values
    values = values[(times_s >= start_s) & (times_s < end_s)]
    values = np.diff(values) ** 2 if name == "rmssd" else values
    if not np.isfinite(values).any():
        return math.nan
    mean = float(np.nanmean(values))
    return 60 / mean if name == "breath_rate" else math.sqrt(mean) if name == "rmssd" else mean


def _finite(values: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if math.isfinite(value)}
