"""How synchrony goes with the rating dial."""

import numpy as np
from scipy import ndimage

from ..dsp.stage import Floats
from .inputs import Inputs
from .measures import TooLittleError, Values, mean

DIAL = (
    "mean_rating",
    "moving_percent",
    "r_at_zero",
    "best_r",
    "best_lag_s",
    "p",
    "smallest_possible_p",
)
LONGEST_LAG_S = 10
_LEAST_S = 60


def rating_at(inputs: Inputs, person: str, times_s: Floats) -> Floats | None:
    """NaN while the dial was away; None if the person has none."""
    dials = inputs.having("dial", person)
    windows = [
        t
        for t in inputs.tracks
        if t.spec.kind == "rating" and t.spec.person == person and len(t.times_s)
    ]
    if dials:
        (own_s, ratings), rate_hz = inputs.signal(dials[0]), inputs.rate_hz(dials[0])
    elif windows:
        own_s, ratings = windows[0].times_s - inputs.recording.start_s, windows[0].values[:][:, 0]
        rate_hz = windows[0].spec.rate_hz
    if not (dials or windows) or not len(own_s):
        return None
    newest = np.searchsorted(own_s, times_s + 1e-6, "right") - 1
    # A dial with no rate sends only when it moves.
    fresh = times_s - own_s[newest] < (max(1.0, 3 / rate_hz) if rate_hz else np.inf)
    return np.where((newest >= 0) & fresh, ratings[newest], np.nan)


def circular_correlations(x: Floats, y: Floats) -> Floats:
    """Pearson's r of x[t] with y[t + k] for every k, over the instants that both have."""

    def sums(first: Floats, second: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(first).conj() * np.fft.rfft(second), len(first))

    has_x, has_y = np.isfinite(x) * 1.0, np.isfinite(y) * 1.0
    x, y = (np.nan_to_num((v - np.nanmean(v)) / np.nanstd(v)) for v in (x, y))
    count = np.maximum(sums(has_x, has_y), 1)
    sum_x, sum_y = sums(x, has_y), sums(has_x, y)
    spread = (sums(x**2, has_y) - sum_x**2 / count) * (sums(has_x, y**2) - sum_y**2 / count)
    fair = (count > _LEAST_S / 2) & (spread > 1e-6)
    return np.where(
        fair, (sums(x, y) - sum_x * sum_y / count) / np.sqrt(np.where(fair, spread, 1)), 0.0
    )


def against_dial(synchrony: Floats, rating: Floats) -> Values:
    """From series at 1 Hz. A positive lag means that the rating follows.

    The p value is the share of all circular shifts, of the dial and of the dial played backwards,
    whose best lag does as well. Shifts keep the dial's rests, so these cannot feign significance.
    """
    both = np.isfinite(synchrony + rating)
    if both.sum() < _LEAST_S:
        raise TooLittleError("under a minute with both synchrony and the dial")
    span = float(np.ptp(rating[both]))
    moving = np.abs(np.diff(rating[both])) > 0.01 * span
    values: Values = {"mean_rating": mean(rating), "moving_percent": 100 * float(moving.mean())}
    if span < 0.1 or not np.ptp(synchrony[both]):
        return values | {"moving_percent": 0.0} | dict.fromkeys(DIAL[2:], "the dial never moved")
    forwards, backwards = (
        circular_correlations(synchrony, dial) for dial in (rating, rating[::-1])
    )
    lags_s = np.arange(-LONGEST_LAG_S, LONGEST_LAG_S + 1)
    best_s = int(lags_s[np.abs(forwards[lags_s]).argmax()])
    null = np.concatenate(
        [
            ndimage.maximum_filter1d(np.abs(r), len(lags_s), mode="wrap")
            for r in (forwards, backwards)
        ]
    )
    return values | {
        "r_at_zero": forwards[0],
        "best_r": forwards[best_s],
        "best_lag_s": best_s,
        "p": float(np.mean(null >= abs(forwards[best_s]) - 1e-12)),
        "smallest_possible_p": len(lags_s) / len(null),
    }
