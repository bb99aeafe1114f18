"""A column of clock times, with or without dates, as seconds."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...stream.model import Times
from .dialect import CLOCK

_DAY_S = 86400
_DATE_ORDERS = (
    "%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y%m%d",
    "%d-%b-%Y", "%d-%B-%Y", "%d-%b-%y", "%b-%d-%Y", "%B-%d-%Y",
)  # fmt: skip


def is_clock(column: NDArray[Any]) -> bool:
    filled = column[column != ""][:20] if column.dtype == object else []
    return len(filled) > 0 and all(CLOCK.fullmatch(cell) for cell in filled)


def clock_seconds(column: NDArray[Any]) -> Times:
    """Seconds since the first midnight, in the first row's time zone."""
    parts = pd.Series(column, dtype=object).str.extract(f"^{CLOCK.pattern}$", flags=CLOCK.flags)
    parts = parts.fillna("").astype(str)
    hours, minutes, seconds = (
        pd.to_numeric(parts[name].str.replace("[,:]", ".", regex=True)).to_numpy(float, copy=True)
        for name in ("hours", "minutes", "seconds")
    )
    half, dated = parts["half"].str.lower().to_numpy(), (parts["date"] != "").to_numpy()
    # After a date or before "pm", two parts are hours and minutes.
    short = np.isnan(hours) & (dated | (half != ""))
    hours[short], minutes[short], seconds[short] = minutes[short], seconds[short], 0
    cycle_s = _DAY_S if np.isfinite(hours).any() else 3600
    hours = np.where(half == "", np.nan_to_num(hours), hours % 12 + 12 * (half == "pm"))
    times_s = 3600 * hours + 60 * minutes + seconds
    known = np.isfinite(times_s)
    if dated[known].all():
        codes, dates = pd.factorize(parts["date"][known])
        times_s[known] += _DAY_S * _days(list(dates))[codes]
    else:
        times_s[known] += cycle_s * np.cumsum(np.diff(times_s[known], prepend=0) < -cycle_s / 2)
    zones_s = parts["zone"].map({zone: _zone_s(zone) for zone in parts["zone"].unique()}).to_numpy()
    return np.asarray(times_s - (zones_s - zones_s[known.argmax()]))


def _zone_s(zone: str) -> int:
    return int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) if zone else 0


def _days(dates: list[str]) -> NDArray[np.int64]:
    """Since the first date. Of the orders of day, month and year, the one with least time wins."""
    digits = [re.sub(r"[./, ]+", "-", date) for date in dates]
    readings = []
    for order in _DATE_ORDERS:
        read = pd.to_datetime(digits, format=order, errors="coerce")
        if not read.isna().any():
            readings.append((read - read[0]).days.to_numpy())
    rising = [days for days in readings if all(a <= b for a, b in pairwise(days))]
    return np.asarray(min(rising or readings or [np.arange(len(dates))], key=np.ptp))
