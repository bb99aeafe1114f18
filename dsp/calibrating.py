"""Fits a person's model to a baseline, by how each indicator differs from its shifted copies."""

from collections.abc import Mapping

import numpy as np

from .coupling import to_state
from .grid import GRID_HZ
from .indicators import SIGNALS
from .settings import Calibration, IndicatorFit, MonitorSettings
from .stage import Floats, as_rows
from .synchrony import SCORE_COLUMNS, Synchrony

LEAST_BASELINE_S = 60.0
_SHIFTS = 12
_LEAST_SHIFT_S = 15.0
# An indicator counts if its mean lies this many standard deviations above the shifted copies'
# means, and this many of its own scatter.
_LEAST_EVIDENCE = 4.0
_LEAST_SEPARATION = 0.6


class PoorFitError(ValueError):
    """The baseline supports no calibration. The message says why, and what to do."""


def fit_calibration(
    signals: Floats, rates_hz: Mapping[str, float], settings: MonitorSettings
) -> Calibration:
    """From rows of `SIGNALS` on the grid."""
    names = [indicator.name for indicator in Synchrony(rates_hz, settings, None).indicators]
    if not names:
        raise PoorFitError(
            "there is no synchrony to calibrate. Map two of ECG, respiration and EDA"
        )

    def indicators(rows: Floats) -> Floats:
        found = Synchrony(rates_hz, settings, None).process(0, rows)["synchrony"]
        return to_state(as_rows(found)[:, 1 + len(SCORE_COLUMNS) :][:, : len(names)])

    real = indicators(signals) if len(signals) else np.empty((0, len(names)))
    usable_s = np.isfinite(real).sum(axis=0) / GRID_HZ
    if usable_s.max() < LEAST_BASELINE_S:
        raise PoorFitError(
            f"the baseline has {usable_s.max():.0f} s of good signal and needs "
            f"{LEAST_BASELINE_S:.0f}. Record two minutes or more of rest"
        )
    least = _LEAST_SHIFT_S * GRID_HZ
    shifts = np.linspace(least, len(signals) - least, _SHIFTS).astype(int)
    shifted = np.array([indicators(_rolled(signals, shifts, n)) for n in range(_SHIFTS)])
    enough = (usable_s >= LEAST_BASELINE_S) & (np.isfinite(shifted).sum(axis=1) > 10).all(axis=0)
    real, shifted = real[:, enough], shifted[..., enough]
    chance_means = np.nanmean(shifted, axis=1)
    chance, baseline = chance_means.mean(axis=0), np.nanmean(real, axis=0)
    variance = (np.nanvar(real, axis=0) + np.nanvar(shifted, axis=(0, 1))) / 2 + 1e-6
    rise = baseline - chance
    carries = (rise > _LEAST_EVIDENCE * chance_means.std(axis=0, ddof=1)) & (
        rise > _LEAST_SEPARATION * np.sqrt(variance)
    )
    if not carries.any():
        raise PoorFitError(
            "no indicator stood above chance in the baseline. Check the belt and the electrodes, "
            "and use quiet, unpaced breathing"
        )
    weights = np.where(carries, rise**2 / variance, 0.0)
    weights /= weights.sum()
    # Every indicator's chance level maps to one state, and so does its baseline.
    loadings = rise / (weights @ rise)
    intercepts = chance - loadings * (weights @ chance)
    fits = {
        str(name): IndicatorFit(float(intercepts[n]), float(loadings[n]), float(weights[n]))
        for n, name in enumerate(np.array(names)[enough])
        if carries[n]
    }
    return Calibration(settings.preset, fits, float(usable_s.max()))


def _rolled(signals: Floats, shifts: Floats, number: int) -> Floats:
    rows = signals.copy()
    for turn, signal in enumerate(("resp", "eda", "temp")):
        column = SIGNALS.index(signal)
        rows[:, column] = np.roll(signals[:, column], shifts[(number + 4 * turn) % _SHIFTS])
    return rows
