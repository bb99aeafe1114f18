"""Counts a text board's samples, and its lost ones, from a counter or clock column."""

import math

Values = tuple[float, ...]

# A longer jump says nothing of how long the board was away; the arrival times do.
_MOST_STEPS = 4096
# A fall is a wrap with lost lines only if they are this few. Otherwise the board has restarted.
_LONGEST_LOSS_AT_A_WRAP_S = 0.1
_JITTER_MEMORY = 200


class TickCounter:
    """The column advances by `per_tick`, and may wrap, restart, waver or be damaged.

    A jump is believed once the next line carries on from it.
    """

    def __init__(self, per_tick: float, rate_hz: float) -> None:
        self._per_tick, self._tick = per_tick, -1
        self._most_at_a_wrap = max(_LONGEST_LOSS_AT_A_WRAP_S * rate_hz, 3.0)
        self._last, self._lowest, self._highest = math.nan, math.inf, 0.0
        self._span = self._shortfall = 0.0
        self._doubted: tuple[float, Values] | None = None

    def place(self, reading: float, values: Values) -> list[tuple[int, Values]]:
        placed = []
        doubted, self._doubted = self._doubted, None
        if doubted:
            onwards = self._steps(doubted[0], reading)
            rising = self._last < doubted[0] < reading
            if (onwards == 1 and reading >= doubted[0]) or (rising and onwards < 8):
                steps = self._steps(self._last, doubted[0])
                if rising:  # A late line that the next one makes up for is no loss.
                    steps = max(min(steps, self._steps(self._last, reading) - 1), 1)
                placed.append(self._take(*doubted, steps))
        if math.isnan(self._last) or (
            reading >= self._last and self._steps(self._last, reading) == 1
        ):
            placed.append(self._take(reading, values, 1))
        else:
            self._doubted = (reading, values)
        return placed

    def _steps(self, before: float, after: float) -> int:
        if after >= before:
            steps = (after - before) / self._per_tick
            # A loop that is often early is as often late.
            lost = 1 + max(0.5, 7 * self._shortfall) <= steps < _MOST_STEPS
            return round(steps) if lost else 1
        if before >= self._highest and after <= min(self._lowest, self._per_tick):
            return 1
        top = max(self._highest, before) + 1
        round_span = min(base ** math.ceil(math.log(top, base) - 1e-9) for base in (2.0, 10.0))
        span = self._span if self._span >= top - self._lowest else round_span
        steps = (after - before + span) / self._per_tick
        return max(round(steps), 1) if steps <= self._most_at_a_wrap else 1

    def _take(self, reading: float, values: Values, steps: int) -> tuple[int, Values]:
        if reading >= self._last:
            short = max(1 - (reading - self._last) / self._per_tick, 0.0)
            self._shortfall += (short - self._shortfall) / min(self._tick + 1, _JITTER_MEMORY)
        elif self._last >= self._highest and steps == 1:
            self._span = self._last - reading + self._per_tick
        self._lowest, self._highest = min(self._lowest, reading), max(self._highest, reading)
        self._last, self._tick = reading, self._tick + steps
        return self._tick, values
