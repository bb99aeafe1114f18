"""Olimex SHIELD-EKG/EMG, and other boards that send ModularEEG's P2 packets."""

import numpy as np

from ..stream.clock import Batch
from ..stream.errors import InputError
from ..stream.model import Channel, StreamSpec
from .device import Device
from .framing import Counts, FrameFinder, Frames, Framing
from .options import Options
from .serial_port import STARTUP_S, Port

_START = b"\xa5\x5a\x02"


def _counters(frames: Frames) -> Counts:
    framed = (frames[:, :3] == list(_START)).all(axis=1) & (frames[:, 16] < 16)
    return np.where(framed & (frames[:, 4:16:2] < 4).all(axis=1), frames[:, 3].astype(np.int64), -1)


FRAMING = Framing(17, 256, _counters, run=1, start=_START)


def decode(frames: Frames) -> Counts:
    """Six channels' counts, then the switches."""
    counts = np.ascontiguousarray(frames[:, 4:16]).view(">u2")
    return np.hstack([counts, frames[:, 16:]]).astype(np.int64)


class Olimex(Device):
    counter_wrap = 256

    def __init__(self, address: str, options: Options) -> None:
        self._port = Port(address, options.integer("baud", 57600, 300, 4_000_000))
        # The documents say 256 Hz, but the timer of Olimex's own sketch gives 250.
        self.rate_hz = options.number("rate", 250.0, 1, 10_000)
        self._shields = options.integer("shields", 1, 0, 6)
        volts, gain = options.number("vref", 5.0, 1, 5.5), options.number("gain", 2848.0, 1, 1e5)
        self._mv_per_count = 1000 * volts / 1024 / gain

    def open(self) -> list[StreamSpec]:
        self._port.open()
        self._finder = FrameFinder(FRAMING)
        self._early = self._port.listen(STARTUP_S, lambda heard: heard.count(_START) > 2)
        if not len(FrameFinder(FRAMING).feed(self._early)[0]):
            cause = "sends something other than P2 packets" if self._early else "is silent"
            raise InputError(
                f"The board on {self._port.name} {cause}. Upload Olimex's sketch with its 17-byte "
                "packets, and check the baud rate."
            )
        scale = self._mv_per_count
        channels = [
            Channel(f"A{pin}", "mV", "ECG", scale, -512 * scale)
            if pin < self._shields
            else Channel(f"A{pin}", "counts")
            for pin in range(6)
        ]
        return [
            StreamSpec("Olimex", (*channels, Channel("Switches", "bits", "Digital")), self.rate_hz)
        ]

    def read(self) -> list[Batch]:
        early, self._early = self._early, b""
        ticks, frames = self._finder.feed(early) if early else self._port.read_frames(self._finder)
        self.damaged = self._finder.damaged_bytes
        return [Batch(0, ticks, decode(frames))]

    def close(self) -> None:
        self._port.close()
