"""Turns a live measure into what a participant is shown."""

import math
from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..drivers.files.opening import read_recording
from ..dsp.grid import GRID_HZ
from ..stream.errors import InputError
from .measures import MEASURES, column_among
from .protocol_file import Feedback

#: `level` runs from 0 to 1 and is 0.5 at the threshold. `score` is the share of time reached.
COLUMNS = ("value", "threshold", "level", "reached", "paused", "score", "sham")
_MEMORY_S = 60.0
_THRESHOLD_SETTLING_S = 15.0


def sham_values(feedback: Feedback) -> NDArray[np.float64]:
    """The measure as another recording had it: during its feedback, if it had any."""
    recording = read_recording(Path(feedback.sham))
    shown = [t for t in recording.tracks if t.spec.kind == "feedback" and len(t.times_s)]
    for track in recording.tracks:
        column = column_among(feedback.measure, track.spec.labels)
        if track.spec.kind == MEASURES[feedback.measure].result and column:
            during = track.times_s >= (shown[0].times_s[0] if shown else -np.inf)
            values = track.column(column)[during].astype(float)
            if np.isfinite(values).sum() > 10 * GRID_HZ:
                return np.asarray(values[np.isfinite(values)])
    raise InputError(
        f"{feedback.sham} holds too little {feedback.measure!r} for sham feedback. Use a recording "
        "that synchroscope made with that measure."
    )


class FeedbackMeter:
    """Takes one value per tick. Sham feedback pauses on a bad signal too, or it would show."""

    def __init__(self, feedback: Feedback, sham: NDArray[np.float64] | None = None) -> None:
        self._feedback, self._sham = feedback, sham
        self._spread = MEASURES[feedback.measure].spread
        self._sign = 1 if (feedback.direction or MEASURES[feedback.measure].calmer) == "up" else -1
        self._recent: deque[float] = deque(maxlen=round(_MEMORY_S * GRID_HZ))
        self._threshold = math.nan if feedback.threshold is None else feedback.threshold
        self._ticks = self.reached_ticks = 0

    @property
    def score(self) -> float:
        return self.reached_ticks / self._ticks if self._ticks else math.nan

    def step(self, value: float) -> list[float]:
        """A row of `COLUMNS`."""
        sham = float(self._sham is not None)
        if math.isnan(value):
            return [math.nan, self._threshold, math.nan, math.nan, 1.0, self.score, sham]
        if self._sham is not None:  # Played to and fro, so that its end makes no jump.
            turn, at = divmod(self._ticks, len(self._sham))
            value = float(self._sham[-1 - at if turn % 2 else at])
        self._recent.append(value)
        self._ticks += 1
        recent = np.sort(self._recent)
        if self._feedback.threshold is None:
            share = self._feedback.success_share
            aim = float(recent[int(len(recent) * (1 - share if self._sign > 0 else share))])
            pull = max(1 / self._ticks, 1 / (_THRESHOLD_SETTLING_S * GRID_HZ))
            self._threshold = (
                aim if self._ticks == 1 else self._threshold + pull * (aim - self._threshold)
            )
        lead = self._sign * (value - self._threshold)
        self.reached_ticks += lead >= 0
        level = 0.5 + 0.5 * math.tanh(lead / (2 * max(float(recent.std()), self._spread)))
        return [value, self._threshold, level, float(lead >= 0), 0.0, self.score, sham]
