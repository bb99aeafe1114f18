"""A breathing pacer's motion, and how well breath and heart follow it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .stage import Floats

PARTS = ("inhale", "hold", "exhale", "rest")


class Pattern(NamedTuple):
    inhale_s: float
    hold_s: float
    exhale_s: float
    rest_s: float

    @property
    def period_s(self) -> float:
        return sum(self)

    def part(self, elapsed_s: ArrayLike) -> Floats:
        """The position in `PARTS` at each time."""
        within_s = np.mod(elapsed_s, self.period_s)
        return np.asarray(np.searchsorted(np.cumsum(self)[:-1], within_s, "right"))

    def level(self, elapsed_s: ArrayLike) -> Floats:
        """How full the lungs should be, from 0 to 1. It starts and stops without a jerk."""
        within_s = np.mod(elapsed_s, self.period_s)
        rise = np.clip(within_s / self.inhale_s, 0, 1)
        fall = np.clip((within_s - self.inhale_s - self.hold_s) / self.exhale_s, 0, 1)
        return np.asarray((np.cos(np.pi * fall) - np.cos(np.pi * rise)) / 2)


def adherence(pattern: Pattern, elapsed_s: Floats, belt: Floats) -> float:
    """The belt's correlation with the pacer, allowing it to be 0.5 s early or 1 s late."""
    known = np.isfinite(belt)
    elapsed_s, belt = elapsed_s[known], belt[known]
    if len(belt) < 2 or elapsed_s[-1] - elapsed_s[0] < pattern.period_s or not np.ptp(belt):
        return np.nan
    belt = belt - np.polyval(
        np.polyfit(elapsed_s - elapsed_s[0], belt, 1), elapsed_s - elapsed_s[0]
    )
    levels = pattern.level(elapsed_s - np.arange(-0.5, 1.1, 0.25)[:, None])
    return float(np.corrcoef(belt, levels)[0, 1:].max())


def swing_bpm(pattern: Pattern, elapsed_s: Floats, heart_bpm: Floats) -> float:
    """From trough to peak of the heart rate's oscillation at the pacer's rate."""
    known = np.isfinite(heart_bpm)
    if known.sum() < max(0.7 * len(known), 2) or np.ptp(elapsed_s) < 2 * pattern.period_s:
        return np.nan
    angle = 2 * np.pi * elapsed_s[known] / pattern.period_s
    design = np.column_stack(
        [np.cos(angle), np.sin(angle), angle - angle.mean(), np.ones_like(angle)]
    )
    return float(2 * np.hypot(*np.linalg.lstsq(design, heart_bpm[known])[0][:2]))
