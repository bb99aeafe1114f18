"""Any board that prints one sample per line."""

import time
from collections import Counter

import numpy as np

from ..stream.clock import Batch
from ..stream.errors import InputError
from ..stream.model import Channel, StreamSpec
from ..stream.units import canonical, is_known
from .device import Device
from .options import Options
from .plotter_lines import Line, LineSplitter
from .serial_port import STARTUP_S, Port
from .tick_counter import TickCounter

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_COUNTERS = ("n", "count", "counter", "seq", "index")
_CLOCKS = {"millis": "ms", "ms": "ms", "t_ms": "ms", "time_ms": "ms", "micros": "us", "t_us": "us"}
_MEASURE_S = 2.0
_LINES_TO_AGREE = 5


class TextBoard(Device):
    counter_wrap = 1

    def __init__(self, address: str, options: Options) -> None:
        self._baud = options.integer("baud", 115200, 300, 4_000_000)
        self._port = Port(address, self._baud)
        self.rate_hz = options.number("rate", 0.0, 0.1, 100_000)
        self._counter_name, self._clock_name = options.text("counter"), options.text("time")
        self._clock_unit = options.choice("time_unit", list(_SECONDS))
        self._labels: tuple[str, ...] = ()

    def open(self) -> list[StreamSpec]:
        self._port.open()
        self._splitter, self._tick = LineSplitter(), -1
        self._early: list[Line] = []
        self._learn_shape()
        clock = self._column(self._clock_name, tuple(_CLOCKS))
        counter = self._column(self._counter_name, _COUNTERS)
        unit = (
            ""
            if clock is None
            else self._clock_unit or _CLOCKS.get(self._labels[clock].lower(), "ms")
        )
        self.rate_hz = self.rate_hz or self._measure_rate_hz(clock, unit)
        self._pacing = clock if counter is None else counter
        per_tick = 1 / (self.rate_hz * _SECONDS[unit]) if counter is None and unit else 1.0
        self._ticks = TickCounter(per_tick, self.rate_hz)
        channels = [
            Channel(label, unit if n == clock else "counts", "Clock")
            if n in (clock, counter)
            else _channel(label)
            for n, label in enumerate(self._labels)
        ]
        return [StreamSpec("Serial board", tuple(channels), self.rate_hz)]

    def _learn_shape(self) -> None:
        """Wait for a few lines with the same labels and width. Earlier ones are start-up."""
        deadline_s, heard = (
            time.monotonic() + STARTUP_S + _LINES_TO_AGREE / (self.rate_hz or 2),
            False,
        )
        while time.monotonic() < deadline_s:
            data = self._port.read()
            heard |= bool(data)
            self._early += self._splitter.feed(data)
            shapes = [(line.labels, len(line.values)) for line in self._early]
            for self._shape, count in Counter(shape for shape in shapes if shape[1]).most_common(1):
                if count >= _LINES_TO_AGREE:
                    first, (labels, width) = shapes.index(self._shape), self._shape
                    names = [
                        line.labels for line in self._early[:first] if len(line.labels) == width
                    ]
                    known = self._labels if len(self._labels) == width else ()
                    numbered = tuple(f"value {n + 1}" for n in range(width))
                    self._labels = labels or known or (names[-1] if names else numbered)
                    del self._early[:first]
                    return
        cause = f"sends no lines of numbers at {self._baud} baud" if heard else "is silent"
        raise InputError(
            f"The board on {self._port.name} {cause}. Check that its sketch prints lines such as "
            "'512,300', and give the sketch's baud rate: ?baud=9600."
        )

    def _column(self, given: str, usual: tuple[str, ...]) -> int | None:
        folded = [label.lower() for label in self._labels]
        if not given:
            return next((n for n, label in enumerate(folded) if label in usual), None)
        if given.lower() in folded:
            return folded.index(given.lower())
        if given.isdecimal() and 1 <= int(given) <= len(folded):
            return int(given) - 1
        raise InputError(
            f"The board has no column {given!r}. Give a number or one of {self._labels}."
        )

    def _measure_rate_hz(self, clock: int | None, unit: str) -> float:
        arrivals, began_s = [], time.monotonic()
        while time.monotonic() - began_s < _MEASURE_S and (clock is None or len(self._early) < 100):
            if lines := self._splitter.feed(self._port.read()):
                self._early += lines
                arrivals.append((time.monotonic(), len(self._early)))
        if clock is not None:
            steps = np.diff([line.values[clock] for line in self._early if self._fits(line)])
            steps = steps[(steps >= 0) & (steps <= 1.5 * np.nanmedian(steps) + 1)]
            rate_hz = len(steps) / (steps.sum() * _SECONDS[unit]) if steps.sum() > 0 else 0.0
        else:
            times_s, counts = np.reshape(arrivals, (-1, 2)).T
            rate_hz = np.polyfit(times_s, counts, 1)[0] if len(arrivals) > 2 else 0.0
        if not rate_hz > 0:
            raise InputError(
                f"The rate on {self._port.name} cannot be measured. Give it: ?rate=250."
            )
        tidy_hz = float(f"{rate_hz:.2g}")
        return tidy_hz if abs(tidy_hz / rate_hz - 1) < 0.01 else float(f"{rate_hz:.3g}")

    def _fits(self, line: Line) -> bool:
        return (line.labels, len(line.values)) == self._shape

    def _is_message(self, line: Line) -> bool:
        """Words, or a value such as `battery:87`. A sample that lost its start keeps an ending."""
        ours = any(own.endswith(label) for own in self._shape[0] for label in line.labels)
        return bool(line.labels) and not (line.values and ours)

    def read(self) -> list[Batch]:
        early, self._early = self._early, []
        placed = []
        for line in early or self._splitter.feed(self._port.read()):
            if self._is_message(line):
                continue
            self._tick += 1
            if not self._fits(line):
                self.damaged += 1
            elif self._pacing is None:
                placed.append((self._tick, line.values))
            elif np.isfinite(line.values[self._pacing]):
                placed += self._ticks.place(line.values[self._pacing], line.values)
        ticks = np.array([tick for tick, _ in placed], np.int64)
        return [Batch(0, ticks, np.array([row for _, row in placed]).reshape(-1, self._shape[1]))]

    def close(self) -> None:
        self._port.close()


def _channel(label: str) -> Channel:
    """A label can carry its unit, as in `eda_uS`."""
    name, _, unit = label.rpartition("_")
    return Channel(label, canonical(unit)) if name and is_known(unit) else Channel(label)
