"""The last half hour of a person's signals on the grid, for calibrations and assessments."""

import math

import numpy as np

from .grid import GRID_HZ
from .indicators import SIGNALS
from .stage import Floats

_TICKS = round(1800 * GRID_HZ)


class RecentSignals:
    """No result depends on it, so it is no stage and stays out of saved state."""

    def __init__(self) -> None:
        self._ring, self._stop = np.full((_TICKS, len(SIGNALS)), np.nan), 0

    def add(self, first_tick: int, signals: Floats) -> None:
        self._stop = first_tick + len(signals)
        self._ring[np.arange(first_tick, self._stop) % _TICKS] = signals

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Times and rows of `SIGNALS`, as far as they are still, or already, there."""
        start = max(math.ceil(start_s * GRID_HZ), self._stop - _TICKS, 0)
        ticks = np.arange(start, min(math.ceil(end_s * GRID_HZ), self._stop))
        return ticks / GRID_HZ, self._ring[ticks % _TICKS]
