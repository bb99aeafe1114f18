"""The P, Q, S and T points around each R peak, and features made of them."""

import numpy as np

from .stage import Floats, Records, fields, unknown

#: Times from the R peak, and heights above the line before the QRS complex, with R upwards.
POINTS = fields("p_s q_s s_s t_s p q s t interval_s")
#: Times are shares of the beat's interval, and amplitudes are ratios, so none has a unit.
SHAPE_FEATURES = (
    "qt_time",
    "qs_time",
    "pq_time",
    "st_time",
    "qt_over_pq",
    "qt_over_qs",
    "qs_over_pq",
)
_BEFORE_S, _AFTER_S = 0.33, 0.55


def _blurred(beats: Floats, deviation_samples: float) -> Floats:
    size = beats.shape[1]
    weights = np.exp(
        -0.5 * (np.subtract.outer(np.arange(size), np.arange(size)) / deviation_samples) ** 2
    )
    return np.asarray(beats @ (weights / weights.sum(axis=0)))


def wave_points(times_s: Floats, ecg: Floats, beats_s: Floats, intervals_s: Floats) -> Records:
    """NaN for beats too near the signal's ends or a gap. Pass a stretch of seconds to minutes."""
    points = unknown(len(beats_s), POINTS)
    if len(times_s) < 2:
        return points
    step_s = max(float(np.median(np.diff(times_s))), 0.002)
    around_s = np.arange(-round(_BEFORE_S / step_s), round(_AFTER_S / step_s) + 1) * step_s
    beats = np.interp(np.add.outer(beats_s, around_s), times_s, ecg, np.nan, np.nan)
    whole = np.isfinite(beats).all(axis=1) & (intervals_s > 0.3)
    if not whole.any():
        return points
    beats, intervals_s = beats[whole], intervals_s[whole]
    beats -= np.median(beats[:, (around_s > -0.11) & (around_s < -0.06)], axis=1, keepdims=True)
    beats *= np.sign(np.median(beats[:, np.abs(around_s).argmin()])) or 1
    sharp, broad = _blurred(beats, 0.004 / step_s), _blurred(beats, 0.012 / step_s)
    # A slow wave is where the trace bulges, up or down, whatever the slope that it rides on.
    bulge = broad - _blurred(np.where(np.abs(around_s) < 0.07, 0.0, beats), 0.07 / step_s)
    latest_t_s = np.minimum(0.45, 0.6 * intervals_s)[:, None]
    windows = {
        "p": (around_s >= -np.minimum(0.25, 0.35 * intervals_s)[:, None]) & (around_s <= -0.08),
        "q": (around_s >= -0.08) & (around_s <= 0),
        "s": (around_s >= 0) & (around_s <= 0.1),
        "t": (around_s >= 0.12) & (around_s <= latest_t_s),
    }
    for name, window in windows.items():
        # Without a Q or S wave, the point belongs at the foot of R and not at the window's end.
        search = -sharp - 1.5 * np.abs(around_s) * np.ptp(sharp, axis=1, keepdims=True)
        if name in "pt":
            usual = np.where(window.mean(axis=0) >= 0.5, np.median(bulge, axis=0), 0)
            search = bulge if 1.3 * usual.max() >= -usual.min() else -bulge
        at = np.where(window, search, -np.inf).argmax(axis=1)
        points[f"{name}_s"][whole] = around_s[at]
        points[name][whole] = (broad if name in "pt" else sharp)[np.arange(len(at)), at]
    points["interval_s"][whole] = intervals_s
    return points


def shape_features(points: Records) -> Floats:
    """`SHAPE_FEATURES` of a segment, from the means over its beats."""
    points = points[np.isfinite(points["interval_s"])]
    if len(points) < 3:
        return np.full(len(SHAPE_FEATURES), np.nan)
    times = [
        np.mean((points[f"{b}_s"] - points[f"{a}_s"]) / points["interval_s"])
        for a, b in ("qt", "qs", "pq", "st")
    ]
    qt, qs, pq = (np.abs(points[b] - points[a]).mean() or np.nan for a, b in ("qt", "qs", "pq"))
    return np.array([*times, qt / pq, qt / qs, qs / pq])
