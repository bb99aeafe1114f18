"""Causal Butterworth filters that start afresh after a gap."""

import math
from typing import Any, Literal

import numpy as np

from .stage import Floats, Stage, fields, kernel, new_state

_STATE = fields("last_s valid_s origin value")
_LARGEST_VALUE = 1e100


def bridged_s(rate_hz: float) -> float:
    """The longest step between samples that does not count as a gap."""
    return max(0.25, 2.5 / rate_hz)


def _sections(order: int, cutoff_hz: float, rate_hz: float, high: bool) -> Floats:
    """Rows of b0, b1, b2, a1, a2. Importing scipy.signal for this would delay each start by 1 s."""
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    rows = []
    for pole in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pole + 1) / (2 * order))
        numerator = (1, -2, 1) if high else (k * k, 2 * k * k, k * k)
        row = np.array([*numerator, 2 * (k * k - 1), 1 - damping * k + k * k])
        rows.append(row / (1 + damping * k + k * k))
    return np.array(rows).reshape(-1, 5)


@kernel
def _filter(
    times_s: Floats,
    values: Floats,
    state: Any,
    sections: Floats,
    memory: Floats,
    rate_hz: float,
    gap_s: float,
    passes_level: bool,
    out: Floats,
) -> None:
    s = state[0]
    last_s, valid_s, origin, previous = s.last_s, s.valid_s, s.origin, s.value
    for i in range(values.size):
        out[i] = np.nan
        if not last_s < times_s[i] < np.inf:
            continue
        last_s = times_s[i]
        if not abs(values[i]) < _LARGEST_VALUE:
            continue
        steps = 1
        if last_s - valid_s > gap_s:
            # Filtering the change since this sample means no start-up transient at any offset.
            origin = values[i]
            memory[:] = 0.0
        elif (last_s - valid_s) * rate_hz > 1.5:
            # Skipping the lost samples would squeeze time, and so shift the phase of what follows.
            steps = int((last_s - valid_s) * rate_hz + 0.5)
        x, rise = 0.0, values[i] - previous
        for n in range(steps - 1, -1, -1):
            x = values[i] - origin - (rise * n / steps if n else 0.0)
            for k in range(sections.shape[0]):
                y = sections[k, 0] * x + memory[k, 0]
                # The tiny term keeps a decaying state from becoming denormal, which is slow.
                memory[k, 0] = sections[k, 1] * x - sections[k, 3] * y + memory[k, 1]
                memory[k, 1] = sections[k, 2] * x - sections[k, 4] * y + 1e-200
                x = y
        valid_s, previous = last_s, values[i]
        out[i] = x + origin if passes_level else x
    s.last_s, s.valid_s, s.origin, s.value = last_s, valid_s, origin, previous


class Butterworth(Stage):
    """Missing and out-of-order samples give NaN. A short hole is bridged by a straight line.

    A low-pass at or near the Nyquist frequency has nothing to remove, and is `skipped`.
    """

    def __init__(
        self, *, rate_hz: float, cutoff_hz: float, order: int, kind: Literal["low", "high"] = "low"
    ) -> None:
        if order % 2:
            raise ValueError(f"need an even order, got {order}")
        self._low, self._rate_hz, self._gap_s = kind == "low", float(rate_hz), bridged_s(rate_hz)
        self.skipped = self._low and cutoff_hz > 0.34 * rate_hz
        self._sections = _sections(0 if self.skipped else order, cutoff_hz, rate_hz, not self._low)
        a1, a2 = self._sections[:, 3], self._sections[:, 4]
        #: How late a low-pass puts slow waves.
        self.delay_s = float(np.sum(1 - (a1 + 2 * a2) / (1 + a1 + a2))) / rate_hz
        self._memory = np.zeros((len(self._sections), 2))
        self._state = new_state(_STATE, last_s=-np.inf, valid_s=-np.inf)

    def process(self, times_s: Floats, values: Floats) -> Floats:
        out = np.empty_like(values)
        _filter(
            times_s,
            values,
            self._state,
            self._sections,
            self._memory,
            self._rate_hz,
            self._gap_s,
            self._low,
            out,
        )
        return out
