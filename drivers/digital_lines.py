"""Markers from the digital inputs of an amplifier."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream.clock import Batch


class LineMarkers:
    """Reads the lines as the bits of one number, and marks each change to another than zero."""

    def __init__(self, stream: int, bits: Sequence[int]) -> None:
        self._stream, self._weights = stream, 1 << np.array(bits)
        self._code: int | None = None

    def process(self, ticks: NDArray[np.int64], levels: NDArray[Any]) -> Batch:
        codes = (levels > 0.5) @ self._weights
        if self._code is None and len(codes):
            self._code = int(codes[0])
        fresh = (np.diff(codes, prepend=self._code or 0) != 0) & (codes != 0)
        self._code = int(codes[-1]) if len(codes) else self._code
        return Batch(self._stream, ticks[fresh], codes[fresh].astype(str).astype(object)[:, None])
