"""The live measures that feedback, gates and summaries can use, by their short names."""

import math
from typing import NamedTuple

from ..dsp.quality import UNUSABLE
from ..stream.errors import InputError
from .live_analysis import LiveAnalysis


class Measure(NamedTuple):
    """`spread` is a change small enough to show on a feedback display."""

    title: str
    result: str
    column: str
    roles: tuple[str, ...]
    spread: float
    calmer: str = "up"


_HEART = ("ecg", "ibi", "hr")
MEASURES = {
    "synchrony": Measure("Synchrony", "synchrony", "synchrony", (*_HEART, "resp"), 0.03),
    "heart_breath": Measure(
        "Heart-breath coherence", "synchrony", "hr_resp_breath", (*_HEART, "resp"), 0.03
    ),
    "rsa": Measure("Swing per breath (ms)", "vitals", "rsa_ms", (*_HEART, "resp"), 5.0),
    "rmssd": Measure("RMSSD (ms)", "vitals", "rmssd_ms", _HEART, 2.0),
    "heart_rate": Measure("Heart rate (bpm)", "vitals", "heart_rate_bpm", _HEART, 1.0, "down"),
    "breath_rate": Measure(
        "Breaths a minute", "vitals", "breath_rate_per_min", ("resp",), 0.5, "down"
    ),
    "eda": Measure("Skin conductance", "vitals", "eda_level", ("eda",), 0.03, "down"),
    "temp": Measure("Temperature", "vitals", "temp", ("temp",), 0.03),
    "pair": Measure("Pair coherence", "dyad", "coherence", ("resp",), 0.03),
}


def titles(units: dict[str, str]) -> dict[str, str]:
    """What a visit's summary calls each of its numbers, given each role's unit."""
    first = {"feedback_score": "Share on target", "adherence": "Pacer adherence", "pair": ""}
    return first | {
        name: measure.title + (f" ({units[name]})" if units.get(name) else "")
        for name, measure in MEASURES.items()
    }


def column_among(name: str, columns: tuple[str, ...] | list[str]) -> str | None:
    """The measure's column in its result. For people together, breathing comes first."""
    if name != "pair":
        return MEASURES[name].column if MEASURES[name].column in columns else None
    coherences = [column for column in columns if column.endswith("/coherence")]
    ranked = sorted(
        coherences, key=lambda column: ("/resp/" not in column, not column.startswith("mean/"))
    )
    return ranked[0] if ranked else None


class Gauge:
    """Reads one measure of one person. Raises InputError if their channels cannot give it."""

    def __init__(self, name: str, person: str | None, analysis: LiveAnalysis) -> None:
        self.name, self.measure, self._analysis = name, MEASURES[name], analysis
        self.person = "" if name == "pair" else person or next(iter(analysis.monitor.people), "a")
        layout = analysis.monitor.layouts.get((self.person, self.measure.result))
        column = column_among(name, layout.names or ()) if layout is not None else None
        if column is None:
            who = f"person {self.person}" if self.person else "two people"
            raise InputError(
                f"The protocol needs {name!r} from {who}, which the mapped channels do not give. "
                "Map the channels that it needs, or choose another protocol."
            )
        self.column = column
        self._inputs = [
            index
            for index, channel in enumerate(analysis.monitor.inputs)
            if channel.role in self.measure.roles and self.person in ("", channel.person)
        ]

    def read(self, now_s: float) -> float:
        """NaN from the moment that a channel goes bad, without waiting for the delayed result."""
        if any(self._analysis.monitor.quality(index) >= UNUSABLE for index in self._inputs):
            return math.nan
        return self._analysis.newest(self.person, self.measure.result, now_s).get(
            self.column, math.nan
        )
