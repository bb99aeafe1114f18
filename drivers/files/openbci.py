"""Text from the OpenBCI GUI, in all three generations of its format."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.model import Channel, Recording, marker_track, regular_track
from .cells import read_cells
from .dialect import Dialect, is_value


def read_openbci(text: str, name: str) -> Recording:
    count = re.search(r"^%Number of channels = (\d{1,2})\b", text[:2000], re.MULTILINE)
    rate = re.search(r"^%Sample Rate = ([\d.]+)", text[:2000], re.MULTILINE)
    if not count or not rate:
        raise InputError(f"The header of {name} lacks its channel count or rate. Export it again.")
    dialect, lines = Dialect(",", "."), text.split("\n", 20)
    first, names = next(n for n, line in enumerate(lines) if line[:1] != "%"), []
    if not is_value(dialect.split(lines[first])[0]):
        names, first = dialect.split(lines[first]), first + 1
    if set(lines[first]) <= set("0., "):  # Version 5 begins with a row of zeros that is no sample.
        first += 1
    warnings: list[str] = []
    width = len(dialect.split(lines[first]))
    cells = read_cells("\n".join(lines[first:]), dialect, width, name, first + 1, warnings)
    cells.keep(~cells.blank)
    channels = [Channel(f"EXG {n + 1}", "µV", "EEG") for n in range(int(count[1]))]
    channels += [Channel(f"Accel {axis}", "g", "Acceleration") for axis in "XYZ"]
    values = cells.numbers(list(range(1, len(channels) + 1)))
    track = regular_track(name, channels, float(rate[1]), values)
    if (lost := _lost_before(cells.numbers([0])[:, 0])).any():
        track = replace(track, times_s=track.times_s + np.cumsum(lost) / track.spec.rate_hz)
        warnings.append(
            f"{name}: its sample index shows {lost.sum():.0f} lost sample(s), first before line "
            f"{cells.lines[(lost > 0).argmax()]}. They are gaps."
        )
    recording = Recording([track], warnings)
    if "Marker Channel" in names:
        codes = cells.columns[names.index("Marker Channel")]
        if events := [(track.times_s[n], f"{codes[n]:g}") for n in (abs(codes) > 0).nonzero()[0]]:
            recording.tracks.append(marker_track(events))
    return recording


def _lost_before(index: NDArray[np.float64]) -> NDArray[np.float64]:
    """Only a Cyton's index counts samples: to 255, and in twos with a Daisy."""
    steps = np.diff(index) % 256
    usual = np.median(steps) if len(steps) else 0
    if usual not in (1, 2) or not 250 < index.max() < 256 or np.mean(steps == usual) < 0.8:
        return np.zeros(len(index))
    return np.append(0, (steps // usual - 1).clip(0))
