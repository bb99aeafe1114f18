"""A running pacer: its stream, the belt's adherence, and its part in a resonance assessment."""

import math
from typing import Any

import numpy as np

from ..dsp.indicators import SIGNALS
from ..dsp.monitor import Monitor
from ..dsp.pacer import Pattern, adherence, swing_bpm
from ..dsp.stage import Floats

#: `phase` runs from 0 to 1 over a breath; `part` is 0 inhale, 1 hold, 2 exhale, 3 rest.
COLUMNS = ("phase", "level", "part", "adherence")
RATE_HZ = 20.0
LEAST_ADHERENCE = 0.5
_ADHERENCE_S = 30.0
# Breathing and heart rate take a breath or two to settle at a new pace.
_SETTLING_S = 15.0


class Pacing:
    def __init__(self, pattern: Pattern, start_s: float, monitor: Monitor) -> None:
        self.pattern, self.start_s, self._monitor = pattern, start_s, monitor
        self.adherence, self._sent, self._judged_s = math.nan, 0, start_s

    def samples(self, until_s: float) -> tuple[Floats, Floats]:
        """The times and rows of `COLUMNS` that have become due."""
        if until_s - self._judged_s >= 1.0:
            self._judged_s = until_s
            self.adherence = adherence(
                self.pattern, *self._signal("resp", until_s - _ADHERENCE_S, until_s)
            )
        elapsed_s = (
            np.arange(self._sent, math.ceil((until_s - self.start_s) * RATE_HZ - 1e-6)) / RATE_HZ
        )
        self._sent += len(elapsed_s)
        phase, pattern = elapsed_s / self.pattern.period_s % 1, self.pattern
        rows = [
            phase,
            pattern.level(elapsed_s),
            pattern.part(elapsed_s),
            0 * phase + self.adherence,
        ]
        return self.start_s + elapsed_s, np.column_stack(rows)

    def assessment(self, end_s: float) -> dict[str, Any]:
        since_s = self.start_s + min(_SETTLING_S, (end_s - self.start_s) / 4)
        return {
            "rate_per_min": round(60 / self.pattern.period_s, 2),
            "swing_bpm": swing_bpm(self.pattern, *self._signal("hr", since_s, end_s)),
            "adherence": adherence(self.pattern, *self._signal("resp", since_s, end_s)),
        }

    def _signal(self, name: str, since_s: float, until_s: float) -> tuple[Floats, Floats]:
        """The first person's signal, by time since the pacer began."""
        person, origin_s = next(iter(self._monitor.people.values()), None), self._monitor.origin_s
        if person is None:
            return np.empty(0), np.empty(0)
        times_s, rows = person.recent.between(
            max(since_s, self.start_s) - origin_s, until_s - origin_s
        )
        return times_s + origin_s - self.start_s, rows[:, SIGNALS.index(name)]


def ranked(assessments: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Best first, without rates that were not followed or that lack a heart rate."""
    fair = [a for a in assessments if not a["adherence"] < LEAST_ADHERENCE and a["swing_bpm"] > 0]
    return sorted(fair, key=lambda each: -each["swing_bpm"])
