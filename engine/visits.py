"""A visit's summary, kept beside its recording; and a participant's earlier ones."""

import math
from collections import deque
from datetime import datetime
from pathlib import Path

import numpy as np
from pydantic import Field

from ..stream.errors import InputError
from ..stream.stored import Checked, Stored, load, save
from .live_analysis import LiveAnalysis
from .measures import MEASURES, Gauge

ENDING = ".visit.json"
_DEEPEST_FOLDER = 3


class PhaseSummary(Checked):
    """Means of the first person's live measures."""

    name: str
    duration_s: float
    means: dict[str, float]


class Visit(Stored):
    participant: str
    task: str
    began: str
    recording: str
    duration_s: float
    means: dict[str, float]
    phases: list[PhaseSummary]
    resonance_per_min: float | None = None
    assessments: list[dict[str, float | None]] = Field(default_factory=list)


class VisitNotes:
    """Reads the live measures once a second."""

    def __init__(self, analysis: LiveAnalysis) -> None:
        self.began = datetime.now().isoformat(" ", "seconds")
        self.phases: list[PhaseSummary] = []
        self._gauges = []
        for name in MEASURES:
            try:
                self._gauges.append(Gauge(name, None, analysis))
            except InputError:
                continue
        self._times_s: deque[float] = deque(maxlen=7200)
        self._rows: deque[list[float]] = deque(maxlen=7200)
        self._sums, self._counts = np.zeros(len(self._gauges)), np.zeros(len(self._gauges))

    def observe(self, now_s: float) -> None:
        if not self._times_s or now_s - self._times_s[-1] >= 1.0:
            self._times_s.append(now_s)
            self._rows.append(row := [gauge.read(now_s) for gauge in self._gauges])
            self._sums += np.nan_to_num(row)
            self._counts += np.isfinite(row)

    def end_phase(self, name: str, start_s: float, end_s: float, extras: dict[str, float]) -> None:
        rows = np.array(self._rows).reshape(
            len(self._rows), -1 if self._rows and self._gauges else len(self._gauges)
        )
        rows = rows[np.array(self._times_s) >= start_s]
        means = self._means(np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0))
        means |= {key: value for key, value in extras.items() if math.isfinite(value)}
        self.phases.append(PhaseSummary(name=name, duration_s=end_s - start_s, means=means))

    def _means(self, sums: np.ndarray, counts: np.ndarray) -> dict[str, float]:
        return {g.name: float(sums[n] / counts[n]) for n, g in enumerate(self._gauges) if counts[n]}

    @property
    def means(self) -> dict[str, float]:
        scored = [phase for phase in self.phases if "feedback_score" in phase.means]
        means = self._means(self._sums, self._counts)
        if total_s := sum(phase.duration_s for phase in scored):
            means["feedback_score"] = (
                sum(p.means["feedback_score"] * p.duration_s for p in scored) / total_s
            )
        return means


def save_visit(visit: Visit, recording: Path) -> Path:
    save(visit, path := recording.with_name(recording.name.removesuffix(".xdf") + ENDING))
    return path


def load_visit(path: Path) -> Visit:
    return load(Visit, path, "visit summary")


def visits_of(participant: str, folder: Path) -> list[Visit]:
    """A participant's visits in and just below a folder, oldest first."""
    visits = []
    for depth in range(_DEEPEST_FOLDER + 1 if participant else 0):
        for path in folder.glob(("sub-*/" if depth else "") + "*/" * (depth - 1) + f"*{ENDING}"):
            try:
                visits.append(load_visit(path))
            except InputError:
                continue
    return sorted(
        (v for v in visits if v.participant == participant), key=lambda visit: visit.began
    )
