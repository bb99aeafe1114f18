"""Turns a device's sample count into times on the LSL clock.

Delivery can only make a sample late, so the true times lie along the lower edge of the arrival
times. We fit a line to that edge and steer the stamps gently towards it.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .model import Block

_POINT_EVERY_S = 0.5
_POINTS_KEPT = 400
_LEAST_SPAN_S = 1.5
# How long we watch a late device before deciding whether it stalled or lost samples.
_WATCH_S = 0.5
_LEAST_SUSPICIOUS_S = 0.1
_STEERING_S = 2.0
_MOST_STEERING = 0.004
# Crystals and resonators err by less. Beyond it the declared rate is wrong, or it is an emulator.
_MOST_RATE_ERROR = 0.05


class Batch(NamedTuple):
    """Samples of a device's stream. `ticks` count its sampling clock, so losses show as jumps."""

    stream: int
    ticks: NDArray[np.int64]
    values: NDArray[Any]


class SampleClock:
    """`wrap` is where the device's counter starts over: 1 if it has none, 0 if it loses nothing.

    A counter shows a loss only as its remainder. The whole turns are taken from how late the
    samples after it stay.
    """

    def __init__(self, rate_hz: float, wrap: int = 0) -> None:
        self._nominal_s = self._period_s = 1 / rate_hz
        self._wrap = wrap
        self._points: deque[tuple[int, float]] = deque(maxlen=_POINTS_KEPT)
        self._point_begun_s = -math.inf
        self._line = self._stamped = (0, math.nan)
        self._follows = True
        self._held: list[Batch] = []
        self._held_arrivals: list[tuple[int, float]] = []
        self._least_late_s, self._watched_since_s = math.inf, 0.0
        self._newest_tick, self._hidden_ticks, self._jitter_s = -1, 0, 0.0
        self._jump_tick: int | None = None

    def stamp(self, batches: Sequence[Batch], arrived_s: float) -> list[Block]:
        """The samples whose times are settled. Call it with no batches, too, when none came."""
        batches = [batch for batch in batches if len(batch.ticks)]
        if batches:
            self._hold(batches, arrived_s)
        if not self._held:
            return []
        started = bool(self._points)
        turn_s = self._wrap * self._period_s
        doubt_s = 0.5 * turn_s
        if self._jump_tick is None:
            doubt_s = max(doubt_s, _LEAST_SUSPICIOUS_S, 1.5 * self._jitter_s)
        suspicious = not started or (self._wrap > 0 and self._least_late_s > doubt_s)
        if suspicious and arrived_s - self._watched_since_s < _WATCH_S:
            return []
        return self.flush(lost=started and suspicious)

    def flush(self, lost: bool = False) -> list[Block]:
        """Stamp whatever is held."""
        if not self._held:
            return []
        held, self._held = self._held, []
        hidden = 0
        if lost:
            hidden = self._wrap * round(self._least_late_s / (self._wrap * self._period_s))
        since = self._jump_tick if self._jump_tick is not None else -1
        if not self._points:
            self._line = min(self._held_arrivals, key=lambda a: a[1] - a[0] * self._period_s)
            self._stamped = self._line
        elif not lost:
            late_s = max(self._late_s(*arrival) for arrival in self._held_arrivals)
            self._jitter_s = min(max(late_s, 0.999 * self._jitter_s), 0.3)
        for tick, arrived_s in self._held_arrivals:
            self._observe(tick + self._hidden_ticks + hidden * (tick >= since), arrived_s)

        tick, time_s = self._stamped
        newest = self._newest_tick + self._hidden_ticks + hidden
        error_s = self._line[1] + (tick - self._line[0]) * self._period_s - time_s
        steering = error_s / max(_STEERING_S, (newest - tick) * self._period_s) * self._follows
        step_s = self._period_s * (1 + min(max(steering, -_MOST_STEERING), _MOST_STEERING))
        blocks = []
        for stream, ticks, values in held:
            true_ticks = ticks + self._hidden_ticks + hidden * (ticks >= since)
            blocks.append(Block(stream, time_s + (true_ticks - tick) * step_s, values))
        self._stamped = (newest, time_s + (newest - tick) * step_s)
        self._hidden_ticks += hidden
        self._held_arrivals, self._least_late_s, self._jump_tick = [], math.inf, None
        return blocks

    def _hold(self, batches: list[Batch], arrived_s: float) -> None:
        if self._wrap and self._jump_tick is None and self._points:
            ticks = batches[0].ticks
            if ticks[-1] - self._newest_tick > len(ticks):
                self._jump_tick = int(
                    ticks[np.argmax(np.diff(ticks, prepend=self._newest_tick) > 1)]
                )
                self._least_late_s = math.inf
        self._newest_tick = max(self._newest_tick, *(int(batch.ticks[-1]) for batch in batches))
        late_s = self._late_s(self._newest_tick, arrived_s)
        # A backlog that is still draining gets more time.
        if not self._held or late_s < self._least_late_s - _LEAST_SUSPICIOUS_S:
            self._watched_since_s = arrived_s
        self._least_late_s = min(self._least_late_s, late_s)
        self._held += batches
        self._held_arrivals.append((self._newest_tick, arrived_s))

    def _late_s(self, tick: int, arrived_s: float) -> float:
        return (
            arrived_s - self._line[1] - (tick + self._hidden_ticks - self._line[0]) * self._period_s
        )

    def _observe(self, tick: int, arrived_s: float) -> None:
        if arrived_s - self._point_begun_s >= _POINT_EVERY_S:
            self._refit()
            self._points.append((tick, arrived_s))
            self._point_begun_s = arrived_s
        elif arrived_s - self._points[-1][1] < (tick - self._points[-1][0]) * self._period_s:
            self._points[-1] = (tick, arrived_s)

    def _refit(self) -> None:
        points = self._points
        if not points:
            return
        if points[-1][1] - points[0][1] < _LEAST_SPAN_S:
            self._line = min(points, key=lambda point: point[1] - point[0] * self._period_s)
            return
        hull: list[tuple[int, float]] = []
        for x, y in points:
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                    break
                hull.pop()
            hull.append((x, y))
        # Of all lines below the points, the hull's edge at their centre is the nearest to them.
        centre = sum(x for x, _ in points) / len(points)
        edge = next((n for n in range(1, len(hull)) if hull[n][0] >= centre), len(hull) - 1)
        (x0, y0), (x1, y1) = hull[edge - 1], hull[edge]
        period_s = (y1 - y0) / max(x1 - x0, 1)
        self._follows = abs(period_s / self._nominal_s - 1) < _MOST_RATE_ERROR
        self._period_s = period_s if self._follows else self._nominal_s
        self._line = (x1, y1) if self._follows else self._stamped
