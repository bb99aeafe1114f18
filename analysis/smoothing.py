"""Robust local lines: the same curves as statsmodels gives, fast enough for permutations."""

from typing import Any

import numpy as np

from ..dsp.stage import Floats, kernel


@kernel
def _local_lines(places: Floats, sums: Floats, wanted: int, out: Floats) -> None:
    """Rows of `sums`: at each place the number of points, their trust, and their trusted values."""
    for i in range(places.size):
        left, right, count = i, i, sums[0, i]
        while count < wanted and right - left + 1 < places.size:
            if right + 1 == places.size or (
                left and places[i] - places[left - 1] < places[right + 1] - places[i]
            ):
                left -= 1
                count += sums[0, left]
            else:
                right += 1
                count += sums[0, right]
        reach = max(places[i] - places[left], places[right] - places[i], 1e-300)
        total = sx = sy = sxx = sxy = 0.0
        for j in range(left, right + 1):
            dx = (places[j] - places[i]) / reach
            near = (1 - abs(dx) ** 3) ** 3
            weight, value = near * sums[1, j], near * sums[2, j]
            total, sx, sy, sxx, sxy = (
                total + weight,
                sx + weight * dx,
                sy + value,
                sxx + weight * dx * dx,
                sxy + value * dx,
            )
        if total > 0:
            spread = sxx - sx * sx / total
            slope = (sxy - sx * sy / total) / spread if spread > 1e-12 * total else 0.0
            out[i] = (sy - slope * sx) / total


@kernel
def _gather(rows: Floats, fitted: Floats, limit: float, sums: Floats, misses: Any) -> int:
    count = 0
    for j in range(rows.shape[1]):
        sums[0, j] = sums[1, j] = sums[2, j] = 0.0
        for i in range(rows.shape[0]):
            if not np.isnan(rows[i, j]):
                misses[count] = abs(rows[i, j] - fitted[j])
                trust = (1 - (misses[count] / limit) ** 2) ** 2 if misses[count] < limit else 0.0
                sums[0, j], sums[1, j], sums[2, j] = (
                    sums[0, j] + 1,
                    sums[1, j] + trust,
                    sums[2, j] + trust * rows[i, j],
                )
                count += 1
    return count


def lowess(places: Floats, rows: Floats, span: float, passes: int = 3) -> Floats:
    """The curve at `places`, which must rise, through rows of values at them. NaN is missing.

    Each line is weighted by the tricube over the nearest `span` of all points, and `passes` of
    bisquare weights then take the say from outliers.
    """
    places, rows = (
        np.ascontiguousarray(places, float),
        np.ascontiguousarray(np.atleast_2d(rows), float),
    )
    fitted, sums, misses = np.zeros(len(places)), np.empty((3, len(places))), np.empty(rows.size)
    count = _gather(rows, fitted, np.inf, sums, misses)
    for done in range(passes + 1):
        _local_lines(places, sums, max(int(span * count + 1e-10), 2), fitted)
        if done == passes or not count:
            break
        _gather(rows, fitted, np.inf, sums, misses)
        middle = np.partition(misses[:count], [(count - 1) // 2, count // 2])
        if (usual := (middle[(count - 1) // 2] + middle[count // 2]) / 2) < 1e-12:
            break
        _gather(rows, fitted, 6 * usual, sums, misses)
    return np.where(sums[0] > 0, fitted, np.nan)
