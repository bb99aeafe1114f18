"""Makes a channel's timestamps fit for analysis: finite, strictly rising and, on request, even."""

from typing import Any

import numpy as np

from .stage import Floats, Stage, fields, kernel, new_state

_STATE = fields("last_s fit_s period_s jitter_s stamp_s", "count")

# Until a stream has shown how it is delivered, bursts this long are not taken for gaps.
_FIRST_JITTER_S = 0.1
_LONGEST_BURST_S = 0.6
_FIT_MEMORY_S = 30.0
_TIE_S = 1e-6


@kernel
def _even_time(s: Any, stamp_s: float, nominal_s: float) -> float:
    """One step of a least-squares line through the stamps, with fading memory."""
    late_s = stamp_s - (s.fit_s + s.period_s)
    allowed_s = min(max(3 * s.jitter_s, 0.6 * nominal_s), max(_LONGEST_BURST_S, 0.6 * nominal_s))
    jumped = stamp_s - s.stamp_s > nominal_s + allowed_s and late_s > 0.5 * allowed_s
    s.stamp_s = stamp_s
    if jumped or not abs(late_s) < 2 * _LONGEST_BURST_S + nominal_s:
        s.fit_s, s.count = stamp_s, 0
        return stamp_s
    s.jitter_s = max(abs(late_s), s.jitter_s * (1 - min(nominal_s / 5, 0.5)))
    s.count += 1
    n = min(s.count + 1.0, max(_FIT_MEMORY_S / nominal_s, 8.0))
    s.fit_s += s.period_s + 2 * (2 * n - 1) / (n * (n + 1)) * late_s
    # The first stamps say less about the rate than the declared one does.
    trusted = max(n, min(3.0 / nominal_s, 2000.0))
    s.period_s += 6 / (trusted * (trusted + 1)) * late_s
    s.period_s = min(max(s.period_s, 0.5 * nominal_s), 2 * nominal_s)
    return float(s.fit_s)


@kernel
def _tidy(
    times_s: Floats,
    values: Floats,
    state: Any,
    shift_s: float,
    scale: float,
    offset: float,
    nominal_s: float,
    keeps_ties: bool,
    out: Floats,
) -> int:
    s, count = state[0], 0
    for i in range(values.size):
        time_s = times_s[i] - shift_s
        if not abs(time_s) < np.inf:
            continue
        if nominal_s:
            time_s = _even_time(s, time_s, nominal_s)
            if s.count and -_LONGEST_BURST_S < time_s - s.last_s < 0.25 * nominal_s:
                time_s = s.last_s + 0.25 * nominal_s
        elif keeps_ties and -100 * _TIE_S < time_s - s.last_s <= 0:
            time_s = s.last_s + _TIE_S
        if time_s > s.last_s:
            s.last_s = time_s
            out[0, count], out[1, count] = time_s, values[i] * scale + offset
            count += 1
    return count


class Intake(Stage):
    """Moves times by `shift_s`, converts values, and drops samples that go back in time.

    With `dejitter_hz`, stamps that arrive in bursts are replaced by a running straight line, which
    starts again at each gap. `keeps_ties` is for intervals, several of which may share a stamp.
    """

    def __init__(
        self,
        *,
        scale: float = 1.0,
        offset: float = 0.0,
        dejitter_hz: float = 0.0,
        keeps_ties: bool = False,
    ) -> None:
        self._keeps_ties = keeps_ties
        self._nominal_s = 1 / dejitter_hz if dejitter_hz else 0.0
        self._conversion = (float(scale), float(offset))
        self._state = new_state(
            _STATE,
            last_s=-np.inf,
            fit_s=-np.inf,
            stamp_s=-np.inf,
            period_s=self._nominal_s,
            jitter_s=_FIRST_JITTER_S,
        )

    @property
    def last_s(self) -> float:
        return float(self._state["last_s"][0])

    def pass_time(self, time_s: float) -> bool:
        """Count everything up to a time as seen. False if it already was."""
        if time_s <= self.last_s:
            return False
        self._state["last_s"] = time_s
        return True

    def process(
        self, times_s: Floats, values: Floats, shift_s: float = 0.0
    ) -> tuple[Floats, Floats]:
        out = np.empty((2, len(values)))
        count = _tidy(
            times_s,
            values,
            self._state,
            float(shift_s),
            *self._conversion,
            self._nominal_s,
            self._keeps_ties,
            out,
        )
        return out[0, :count], out[1, :count]
