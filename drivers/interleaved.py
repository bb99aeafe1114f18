"""Decodes BIOPAC's bare runs of doubles, in which channels of several rates take turns."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..stream.clock import Batch
from ..stream.errors import InputError

_LONGEST_PATTERN = 1 << 16


class Deinterleaver:
    """At tick n, each channel whose divider divides n has one value, in the channels' order."""

    def __init__(self, dividers: Sequence[int]) -> None:
        self._dividers, self._period = list(dividers), math.lcm(*dividers)
        if min(dividers) < 1 or self._period > _LONGEST_PATTERN:
            raise InputError(
                f"The channels' rate dividers {dividers} fit no frame. Use powers of two."
            )
        self._owners = np.nonzero(np.arange(self._period)[:, None] % np.array(dividers) == 0)[1]
        self._unfinished, self._count = b"", 0

    def feed(self, data: bytes) -> list[NDArray[np.float64]]:
        """Each channel's new values."""
        data = self._unfinished + data
        values = np.frombuffer(data, "<f8", len(data) // 8)
        owners = self._owners[(self._count + np.arange(len(values))) % len(self._owners)]
        self._unfinished, self._count = data[8 * len(values) :], self._count + len(values)
        return [values[owners == channel] for channel in range(len(self._dividers))]


class RowBuilder:
    """Joins the channels of one rate into rows, as soon as all of them have a value."""

    def __init__(self, stream: int, width: int, divider: int) -> None:
        self._stream, self._divider, self._rows = stream, divider, 0
        self._waiting = [np.empty(0)] * width

    def add(self, columns: Sequence[NDArray[np.float64]]) -> Batch:
        joined = [np.concatenate(both) for both in zip(self._waiting, columns, strict=True)]
        count = min(map(len, joined))
        self._waiting = [column[count:] for column in joined]
        ticks = self._divider * (self._rows + np.arange(count))
        self._rows += count
        return Batch(self._stream, ticks, np.column_stack([column[:count] for column in joined]))
