"""How a measure says that it cannot be known."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..dsp.stage import Floats


class TooLittleError(Exception):
    """There is not enough data. The message is the reason that users see."""


Values = dict[str, "float | str"]


def measured(
    names: Sequence[str], measure: Callable[..., Values], *arguments: Any
) -> tuple[dict[str, float], dict[str, str]]:
    """Every named value, NaN if unknown; and the reason for each of those.

    A measure gives a reason in place of a value, or raises it for them all.
    """
    try:
        found = measure(*arguments)
    except TooLittleError as error:
        found = dict.fromkeys(names, str(error))
    values, reasons = {}, {}
    for name in names:
        value = found.get(name, math.nan)
        known = not isinstance(value, str) and math.isfinite(value)
        values[name] = float(value) if known else math.nan
        if not known:
            reasons[name] = value if isinstance(value, str) else "too few values"
    return values, reasons


def known(values: Floats) -> Floats:
    return np.asarray(values[np.isfinite(values)])


def mean(values: Floats) -> float:
    return float(present.mean()) if len(present := known(values)) else math.nan


def deviation(values: Floats) -> float:
    return float(present.std(ddof=1)) if len(present := known(values)) > 1 else math.nan


def logarithm(value: float, base: float = math.e) -> float | str:
    return math.log(value, base) if value > 1e-12 else "the intervals do not vary"


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
