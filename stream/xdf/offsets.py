"""Moves a stream's timestamps onto the recorder's clock."""

import numpy as np

from ..model import Times

# The offset between two running clocks never steps this far; one of them was restarted.
_RESET_S = 1.0


def synchronize(times_s: Times, measured_at_s: Times, offsets_s: Times) -> None:
    """Add, in place, a robust line through the offsets: one line for each life of the clock."""
    if not len(offsets_s) or not offsets_s.any():
        return
    resets = np.flatnonzero((np.abs(np.diff(offsets_s)) > _RESET_S) | (np.diff(measured_at_s) < 0))
    lives = np.split(np.arange(len(offsets_s)), resets + 1)
    start = 0
    for life, following in zip(lives, [*lives[1:], None], strict=True):
        stop = len(times_s)
        if following is not None:
            # The first sample that is nearer to the next life's start than to this one's course.
            rest_s = times_s[start:]
            begun_s, ended_s = measured_at_s[life[0]], measured_at_s[life[-1]]
            restarted_s = measured_at_s[following[0]]
            if restarted_s < ended_s:
                later = np.diff(rest_s, prepend=rest_s[:1]) < -_RESET_S
            else:
                later = (rest_s > (ended_s + restarted_s) / 2) & (rest_s > begun_s)
            stop = start + (int(later.argmax()) if later.any() else len(rest_s))
        centre_s, level_s, slope = _robust_line(measured_at_s[life], offsets_s[life])
        for at in range(start, stop, 1 << 20):
            piece_s = times_s[at : min(at + (1 << 20), stop)]
            piece_s += level_s + slope * (piece_s - centre_s)
        start = stop


def _robust_line(x: Times, y: Times) -> tuple[float, float, float]:
    """Centre, level and slope, from the median slope between points half the span apart."""
    half, centre = len(x) // 2, float(np.median(x))
    run, rise = x[len(x) - half :] - x[:half], y[len(x) - half :] - y[:half]
    slope = float(np.median(rise[run > 0] / run[run > 0])) if (run > 0).any() else 0.0
    return centre, float(np.median(y - slope * (x - centre))), slope
