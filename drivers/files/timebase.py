"""From a table's time column, however written and rounded, to sample times and a rate."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.model import Times
from ...stream.units import canonical
from .hints import SECONDS_PER_UNIT

_TIME_WORDS = re.compile(
    r"t|(elapsed |relative |unix |clock |date ?|lsl |sample )?(time ?(stamps?)?|zeit|temps|tiempo)"
    r"( (?P<unit>\w+))?|elapsed|unix|epoch|clock|t (?P<short>\w+)"
)
_UNIT_WORDS = {
    "millis": "ms",
    "millisec": "ms",
    "micros": "us",
    "hours": "h",
    "days": "d",
    "µS": "us",
    "nS": "ns",
}
_COMMON_RATES_HZ = np.array([
    1, 2, 4, 5, 8, 10, 15.5, 16, 20, 25, 30, 31, 31.25, 32, 40, 50, 60, 62.5, 64, 100, 120, 125,
    128, 130, 150, 160, 200, 250, 256, 300, 360, 400, 496, 500, 512, 600, 1000, 1024, 2000,
    2048, 4000, 5000,
])  # fmt: skip


class Timebase(NamedTuple):
    times_s: Times
    rate_hz: float
    even: bool


def _unit(word: str) -> str:
    unit = _UNIT_WORDS.get(word.lower(), canonical(word))
    unit = _UNIT_WORDS.get(unit, unit)
    return unit if unit in SECONDS_PER_UNIT else ""


def time_unit(label: str, unit: str) -> str | None:
    """The unit of a time column, "" if it has none, or None if the column is something else."""
    words = " ".join(re.findall(r"[^\W_]+", label.lower()))
    if named := _TIME_WORDS.fullmatch(words):
        suffix = named["unit"] or named["short"] or ""
        return None if named["short"] and not _unit(suffix) else _unit(unit) or _unit(suffix)
    return _unit(words) if _unit(words) in ("s", "ms", "min") and len(words) > 1 else None


def timebase(
    stamps: Times, unit: str, lines: NDArray[Any], name: str, warnings: list[str]
) -> Timebase:
    stamps = _filled_in(stamps, name)
    steps = np.diff(stamps)
    if (steps < 0).any():
        raise InputError(
            f"Time runs backwards on line {lines[int((steps < 0).argmax()) + 1]} of {name}. Sort "
            "or split the table, or give --rate to ignore its times."
        )
    forward = steps[steps > 0]
    if not len(forward):
        raise InputError(f"The time column of {name} never advances. Give the rate with --rate.")
    longest = 1.5 * float(np.percentile(forward, 90))
    # Where rows are dropped, the others still lie one step apart; in bursts they do not.
    usual = float(np.median(forward))
    if (
        np.mean(np.abs(steps / usual - 1) < 0.02) > 0.75
        and steps.min() > 0.9 * usual
        and _are_multiples(steps, usual)
    ):
        longest = 1.5 * usual
    elif (steps > longest).sum() > max(0.02 * len(steps), 2):
        longest = 3 * float(np.percentile(forward, 99.5))
    starts = np.concatenate([[0], np.flatnonzero(steps > longest) + 1])
    sizes = np.diff(starts, append=len(stamps))

    def centred(values: Times) -> Times:
        return np.asarray(values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes))

    elapsed, counts = stamps - stamps[0], centred(np.arange(len(stamps), dtype=float))
    step = float(counts @ centred(elapsed) / (counts @ counts))
    to_s = SECONDS_PER_UNIT[unit or _guess_unit(step, float(stamps[0]), name, warnings)]
    elapsed_s, rate_hz = elapsed * to_s, 1 / (step * to_s)
    scatter_s = float(np.abs(centred(elapsed_s) - counts / rate_hz).max())
    for tidy_hz in (round(rate_hz), round(rate_hz, 2), round(rate_hz, 5)):
        if tidy_hz and abs(1 / tidy_hz - 1 / rate_hz) * sizes.max() / 2 <= scatter_s + 1e-6:
            rate_hz = float(tidy_hz)
            break
    if len(starts) > 1:
        missing_s = float((steps[starts[1:] - 1] * to_s - 1 / rate_hz).sum())
        warnings.append(
            f"{name} has {len(starts) - 1} gap(s) in its times, {missing_s:.3f} s in all; the "
            f"first is before line {lines[starts[1]]}."
        )
    even_s = elapsed_s - centred(elapsed_s) + counts / rate_hz
    if scatter_s > longest * to_s or (np.diff(even_s) <= 0).any():
        return Timebase(stamps * to_s, rate_hz, False)
    return Timebase(stamps[0] * to_s + (even_s - even_s[0]), rate_hz, True)


def _are_multiples(steps: Times, usual: float) -> bool:
    """Whether longer steps are whole numbers of the usual one, and not just its rounding."""
    counts = steps / usual
    longer = np.flatnonzero(counts > 1.5)
    # Rounding lengthens a step at even distances.
    scattered = len(longer) > 2 and np.ptp(np.diff(longer)) > 2
    return bool(scattered and np.mean(np.abs(counts - np.round(counts))[longer] < 0.05) > 0.9)


def _filled_in(stamps: Times, name: str) -> Times:
    known = np.flatnonzero(np.abs(stamps) < 1e19)
    if len(known) < 2:
        raise InputError(f"{name} has fewer than two times. Give the rate with --rate.")
    rows = np.arange(len(stamps))
    step = (stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0])
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.asarray(np.interp(rows, known, stamps[known]) + step * beyond)


def _guess_unit(step: float, first: float, name: str, warnings: list[str]) -> str:
    rates_hz = {unit: 1 / (step * to_s) for unit, to_s in SECONDS_PER_UNIT.items()}
    for unit in ("s", "ms", "us", "ns"):
        if 6e8 < first * SECONDS_PER_UNIT[unit] < 4e9 and 0.01 < rates_hz[unit] < 5e4:
            return unit
    if 3e4 < first < 6e4 and step < 1e-4 and rates_hz["s"] > 1e4:  # A spreadsheet's date and time.
        return "d"
    likely = ("s", "ms", "min", "us")
    fits = [u for u in likely if np.isclose(rates_hz[u], _COMMON_RATES_HZ, 0.005).any()]
    if len(fits) == 1:
        return fits[0]
    possible = fits or [unit for unit in ("s", "ms") if 1 <= rates_hz[unit] <= 2e4]
    if len(possible) == 1:
        warnings.append(
            f"The time column of {name} has no unit and was read as {possible[0]}, which gives "
            f"{rates_hz[possible[0]]:.6g} Hz. If that is wrong, give --rate."
        )
        return possible[0]
    readings = " or ".join(f"{rates_hz[u]:.4g} Hz if it is {u}" for u in possible or likely[:3])
    raise InputError(
        f"The time column of {name} has no unit, so the rate is {readings}. Give --rate, or the "
        f"unit: '{name}?time={(possible or likely)[-1]}'."
    )
