"""Puts the channels of a mixed-rate file into streams."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.model import Channel, Recording, marker_track, regular_track
from ...stream.units import canonical


class Signal(NamedTuple):
    label: str
    unit: str
    rate_hz: float
    values: NDArray[Any]


def grouped(name: str, signals: Sequence[Signal], events: Sequence[tuple[float, str]]) -> Recording:
    """Neighbours of one rate and length share a stream, so channels keep the file's order."""
    runs = [list(run) for _, run in groupby(signals, lambda s: (s.rate_hz, len(s.values)))]
    tracks = [
        regular_track(
            name if len(runs) == 1 else f"{name} {number}",
            [Channel(signal.label.strip(), canonical(signal.unit)) for signal in run],
            run[0].rate_hz,
            np.column_stack([signal.values for signal in run]),
        )
        for number, run in enumerate(runs, 1)
    ]
    return Recording(tracks + ([marker_track(events)] if events else []), origin_s=0.0)
