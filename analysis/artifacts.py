"""Takes motion artifacts out of an ECG with a stationary wavelet transform."""

import itertools

import numpy as np
import pywt

from ..dsp.stage import Floats

_SEGMENT_S = 1.5
_PIECE_S = 600.0


def remove_motion(ecg: Floats, rate_hz: float) -> Floats:
    """Subtracts the baseline, and whatever exceeds the usual extremes of each Haar level."""
    levels = max(round(np.log2(rate_hz / 250)) + 8, 1)
    margin, out = 2 << levels, np.full(len(ecg), np.nan)
    present = np.isfinite(ecg)
    if present.sum() < 4 * _SEGMENT_S * rate_hz:
        return ecg
    padded = np.pad(
        np.interp(np.arange(len(ecg)), np.flatnonzero(present), ecg[present]),
        (margin, 2 * margin),
        "reflect",
    )
    edges = np.linspace(0, len(ecg), max(round(len(ecg) / (_PIECE_S * rate_hz)), 1) + 1).astype(int)
    for start, stop in itertools.pairwise(edges):
        size = -(-(stop - start + 2 * margin) >> levels) << levels
        piece = padded[start : start + size]
        approximation, *details = pywt.swt(piece, "haar", levels, trim_approx=True)
        beyond = [_beyond_usual(detail, round(_SEGMENT_S * rate_hz)) for detail in details]
        out[start:stop] = (piece - pywt.iswt([approximation, *beyond], "haar"))[
            margin : margin + stop - start
        ]
    return np.where(present, out, np.nan)


def _beyond_usual(detail: Floats, segment: int) -> Floats:
    segments = detail[: len(detail) // segment * segment].reshape(-1, segment)

    def limit(extremes: Floats) -> float:
        middle = np.median(extremes)
        return float(middle + 3 * 1.4826 * np.median(np.abs(extremes - middle)))

    outside = (detail > limit(segments.max(axis=1))) | (-detail > limit(-segments.min(axis=1)))
    return np.where(outside, detail, 0.0)
