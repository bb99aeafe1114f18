"""The level that a score reaches by chance, from its values on signals shifted in time."""

import math

import numpy as np

from .stage import Floats, Stage, kernel

#: Each is longer than breathing and heart rate remember their phase, unless they are paced.
LAGS_S = tuple(16.0 + 8.0 * n for n in range(16))
STEP_TICKS = 5

_BINS = 200
_MEMORY_STEPS = 240
_LEAST_SCORES = 240
_SHARE_ABOVE = 0.05


@kernel
def _percentiles(scores: Floats, counts: Floats, out: Floats) -> None:
    keep = math.exp(-1 / _MEMORY_STEPS)
    for i in range(scores.shape[0]):
        for n in range(scores.shape[2]):
            fresh = False
            for lag in range(scores.shape[1]):
                if not np.isnan(scores[i, lag, n]):
                    counts[n, min(max(int(scores[i, lag, n] * _BINS), 0), _BINS - 1)] += 1
                    fresh = True
            total = 0.0
            for k in range(_BINS):
                # A gap forgets nothing, so the level is there as soon as the signals are back.
                counts[n, k] = (
                    counts[n, k] * keep * (counts[n, k] > 1e-30) if fresh else counts[n, k]
                )
                total += counts[n, k]
            out[i, n], above = np.nan, _SHARE_ABOVE * total
            for k in range(_BINS - 1 if total >= _LEAST_SCORES else -1, -1, -1):
                if counts[n, k] >= above:
                    out[i, n] = (k + 1 - above / counts[n, k]) / _BINS
                    break
                above -= counts[n, k]


class ChanceLevel(Stage):
    """The 95th percentile over all lags and about the last two minutes, from a fading histogram."""

    def __init__(self, score_count: int) -> None:
        self._counts = np.zeros((score_count, _BINS))

    def forget(self) -> None:
        self._counts[:] = 0.0

    def process(self, scores: Floats) -> Floats:
        """From scores by step, lag and score: the level by step and score, NaN until known."""
        out = np.empty((len(scores), len(self._counts)))
        _percentiles(scores, self._counts, out)
        return out
