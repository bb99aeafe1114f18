"""From what a device sends to a channel's unit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .model import Channel

Values = NDArray[np.float64]


def _ntc10k(share: Values) -> Values:
    """°C from the share of a 10 kΩ thermistor under a 10 kΩ resistor, by Steinhart and Hart."""
    share = np.where((share > 0) & (share < 1), share, np.nan)
    log_ohm = np.log(1e4 * share / (1 - share))
    inverse = 1.12764514e-3 + 2.34282709e-4 * log_ohm + 8.77303013e-8 * log_ohm**3
    return np.asarray(1 / inverse - 273.15)


#: Conversions that follow a channel's straight line, by the name in its metadata.
CURVES: dict[str, Callable[[Values], Values]] = {"ntc10k": _ntc10k}


def in_units(channels: Sequence[Channel], raw: NDArray[Any]) -> Values:
    values = raw * np.array([c.scale for c in channels]) + np.array([c.offset for c in channels])
    for column, channel in enumerate(channels):
        if channel.curve:
            values[:, column] = CURVES[channel.curve](values[:, column])
    return np.asarray(values)


def line_through(points: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Scale and offset of the least-squares line through (reading, true value) points."""
    readings, truths = np.array(points, float).T
    if len(set(readings)) < 2 or len(set(truths)) < 2:
        raise ValueError("needs at least two points that differ in both reading and value")
    # The readings carry the noise, so they are what is fitted.
    slope, intercept = np.polyfit(truths, readings, 1)
    return float(1 / slope), float(-intercept / slope)
