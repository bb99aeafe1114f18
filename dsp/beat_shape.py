"""Where the R wave lies in a QRS candidate `c`, and how its shape compares with known beats."""

import math
from typing import Any

import numpy as np

from .stage import Floats, clip, fields, kernel, vector_kernel

SEARCH_HALF_S = 0.05

#: One for each trait of shape: its running median, and the usual distance from that.
TRAIT = fields("usual scatter")
#: Likeness, tilt and bluntness must differ by about this much to mean anything.
_LEAST_SCATTER = (0.04, 0.07, 0.05)


@kernel
def _vertex(before: float, middle: float, after: float) -> float:
    """Where a parabola through three samples turns, in samples from the middle one."""
    bend = before - 2 * middle + after
    return clip(0.5 * (before - after) / bend, -1.0, 1.0) if bend != 0 else 0.0


@kernel
def locate(snippet: Floats, rate_hz: float, tilt: float, c: Any) -> None:
    """Put `c` on its R wave: the extreme on the side where this lead's complexes point."""
    middle, reach = snippet.size // 2, int(SEARCH_HALF_S * rate_hz)
    base, slope = 0.5 * (snippet[0] + snippet[-1]), (snippet[-1] - snippet[0]) / (snippet.size - 1)
    top = bottom = middle
    high, low, area = -np.inf, np.inf, 0.0
    for j in range(middle - reach, middle + reach + 1):
        height = snippet[j] - base - slope * (j - middle)
        area += abs(height)
        if height > high:
            high, top = height, j
        if height < low:
            low, bottom = height, j
    c.tilt = (high + low) / (abs(high) + abs(low) + 1e-300)
    # Only a complex that points plainly the other way, as an ectopic one may, overrules the lead.
    upward = c.tilt + 0.7 * np.sign(tilt) > 0
    at, c.amplitude, c.area = top if upward else bottom, high if upward else low, area / rate_hz
    c.at, c.shift = at, _vertex(snippet[at - 1], snippet[at], snippet[at + 1])
    c.time_s += (at - middle + c.shift) / rate_hz


@vector_kernel
def slope_into(snippet: Floats, at: int, shape: Floats) -> None:
    """Fill `shape` with the slope around `at`, at unit length."""
    first, power = at - shape.size // 2, 1e-300
    for j in range(shape.size):
        k = min(max(first + j, 1), snippet.size - 2)
        shape[j] = snippet[k + 1] - snippet[k - 1]
        power += shape[j] ** 2
    scale = 1 / math.sqrt(power)
    for j in range(shape.size):
        shape[j] *= scale


@vector_kernel
def correlation(shape: Floats, known: Floats, row: int) -> float:
    product = 0.0
    for j in range(shape.size):
        product += shape[j] * known[row, j]
    return product


@kernel
def align(snippet: Floats, rate_hz: float, shape: Floats, known: Floats, c: Any) -> None:
    """Move `c` to where it best fits the typical beat, if that is plainly not where it is.

    A notched complex has two extremes that take turns at being the larger. Fills `shape`.
    """
    if c.typical < 0.9:
        # A candidate that came before the first beat has not been compared with it yet.
        slope_into(snippet, c.at, shape)
        c.typical = max(c.typical, correlation(shape, known, known.shape[0] - 1))
    if c.typical < 0.9:
        middle, reach = snippet.size // 2, int(SEARCH_HALF_S * rate_hz)
        best, best_at, shift, before, fit = max(c.typical + 0.1, 0.85), -1, 0.0, 1.0, 1.0
        for at in range(middle - reach - 1, middle + reach + 2):
            slope_into(snippet, at, shape)
            after = correlation(shape, known, known.shape[0] - 1)
            if fit > max(best, before, after) and at > middle - reach:
                best, best_at, shift = fit, at - 1, _vertex(before, fit, after)
            before, fit = fit, after
        if best_at >= 0:
            c.time_s += (best_at + shift - c.at - c.shift) / rate_hz
            c.at, c.typical = best_at, best
    slope_into(snippet, c.at, shape)


@kernel
def oddness(traits: Any, c: Any, beats: int, learn: bool) -> float:
    """How far `c` is from the usual beat in its three traits, in units of their scatter."""
    values = (min(c.typical, 1.0), c.tilt, math.log(c.broad / c.sharp))
    total = 0.0
    for n, value in enumerate(values):
        trait, least = traits[n], _LEAST_SCATTER[n]
        if beats < 2:
            trait.usual, trait.scatter = value, 2 * least
        away, unit = value - trait.usual, math.hypot(trait.scatter, least)
        total += (away / unit) ** 2
        if learn:
            # Bounded steps make these medians, which a minority of odd beats cannot drag far.
            weight = max(0.06, 1 / (beats + 1))
            trait.usual += 2 * weight * clip(away, -0.5 * unit, 0.5 * unit)
            trait.scatter += weight * (min(abs(away), 1.5 * unit) - trait.scatter)
    return math.sqrt(total)
