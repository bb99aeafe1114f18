"""Rates and levels in time bins."""

import numpy as np

from ..dsp.stage import Floats


def binned_rates(
    starts_s: Floats, ends_s: Floats, edges_s: Floats, least_cover: float = 1.0
) -> Floats:
    """Per minute: each cycle's rate, held across it and averaged over time. NaN unless covered."""
    whole = ends_s > starts_s
    starts_s, ends_s = starts_s[whole], ends_s[whole]
    if not len(starts_s):
        return np.full(len(edges_s) - 1, np.nan)
    corners_s = np.maximum.accumulate(np.column_stack([starts_s, ends_s]).ravel())

    def within_bins(amounts: Floats) -> Floats:
        totals = np.cumsum(amounts)
        return np.asarray(
            np.diff(
                np.interp(edges_s, corners_s, np.column_stack([totals - amounts, totals]).ravel())
            )
        )

    covered_s = within_bins(ends_s - starts_s)
    enough = covered_s >= least_cover * np.diff(edges_s) - 1e-4
    return np.where(
        enough, 60 * within_bins(np.ones(len(starts_s))) / np.maximum(covered_s, 1e-9), np.nan
    )


def binned_means(times_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    present = np.isfinite(values)
    counts = np.histogram(times_s[present], edges_s)[0]
    sums = np.histogram(times_s[present], edges_s, weights=values[present])[0]
    return np.asarray(sums / np.where(counts, counts, np.nan))
