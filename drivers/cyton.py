"""OpenBCI Cyton, with its Daisy module and analog inputs."""

import numpy as np

from ..stream.clock import Batch
from ..stream.errors import InputError
from ..stream.model import Channel, StreamSpec
from .device import Device
from .framing import Counts, FrameFinder, Frames, Framing
from .options import Options
from .serial_port import STARTUP_S, Port

GAINS = (1, 2, 4, 6, 8, 12, 24)
_CHANNEL_KEYS = "12345678QWERTYUI"
_ACCELERATION = [Channel(f"Accel {axis}", "g", "Acceleration", 0.000125) for axis in "XYZ"]
_ANALOG = [Channel(f"A{pin}", "V", "", 3.3 / 1023) for pin in (5, 6, 7)]


def _counters(frames: Frames) -> Counts:
    framed = (frames[:, 0] == 0xA0) & (frames[:, 32] >= 0xC0) & (frames[:, 32] <= 0xC6)
    return np.where(framed, frames[:, 1].astype(np.int64), -1)


FRAMING = Framing(33, 256, _counters, start=b"\xa0")


def microvolts_per_count(gain: int) -> float:
    return 4.5e6 / gain / (2**23 - 1)


def decode(frames: Frames) -> Counts:
    """Eight channels' counts, then the three auxiliary values."""
    triples = frames[:, 2:26].reshape(-1, 8, 3).astype(np.int64)
    counts = triples[..., 0] << 16 | triples[..., 1] << 8 | triples[..., 2]
    aux = np.ascontiguousarray(frames[:, 26:32]).view(">i2")
    return np.hstack([counts - (counts >> 23 << 24), aux * (frames[:, 32:] <= 0xC1)])


class DaisyJoiner:
    """An odd frame has channels 1 to 8, and the even one after it has 9 to 16."""

    def __init__(self) -> None:
        self._last = (np.empty(0, np.int64), np.empty((0, 33), np.uint8))

    def join(self, ticks: Counts, frames: Frames) -> tuple[Counts, Counts]:
        ticks, frames = np.concatenate([self._last[0], ticks]), np.vstack([self._last[1], frames])
        self._last = (ticks[-1:], frames[-1:])
        odd = np.flatnonzero((frames[:-1, 1] % 2 == 1) & (np.diff(ticks) == 1))
        low, high = decode(frames[odd]), decode(frames[odd + 1])
        aux = np.where(high[:, 8:].any(axis=1, keepdims=True), high[:, 8:], low[:, 8:])
        return ticks[odd] // 2, np.hstack([low[:, :8], high[:, :8], aux])


class Cyton(Device):
    def __init__(self, address: str, options: Options) -> None:
        self._port = Port(address, options.integer("baud", 115200, 300, 4_000_000))
        self._gain = int(options.choice("gain", [str(gain) for gain in GAINS], "24"))
        self._analog = options.choice("aux", ["accel", "analog"], "accel") == "analog"
        self._ecg = options.integers("ecg", "", 1, 16)
        self._wants_daisy = options.flag("daisy", True)

    def open(self) -> list[StreamSpec]:
        self._port.open()
        banner = b""
        for _ in range(round(STARTUP_S / 2)):
            self._port.write(b"s")
            self._port.listen(0.1)
            banner = self._ask(b"v", 2.0)
            if b"OpenBCI" in banner or b"Failure" in banner:
                break
        if b"OpenBCI" not in banner:
            cause = "The dongle answers but the board does not" if banner else "No Cyton answers"
            raise InputError(
                f"{cause} on {self._port.name}. Set the board's switch to PC and the dongle's to "
                "GPIO 6, and check the battery."
            )
        daisy = b"On Daisy" in banner
        if daisy and not self._wants_daisy:
            daisy = not self._ask(b"c", 1.0)
        count = 16 if daisy else 8
        self._ask(b"d", 1.0)
        self._ask(b"/2" if self._analog else b"/0", 1.0)
        for number, key in enumerate(_CHANNEL_KEYS[:count], 1):
            # An ECG between two electrodes must come off the reference that EEG channels share.
            if self._gain != 24 or number in self._ecg:
                shared = int(number not in self._ecg)
                self._ask(f"x{key}0{GAINS.index(self._gain)}01{shared}0X".encode(), 1.0)
        self._finder, self._joiner = FrameFinder(FRAMING), DaisyJoiner() if daisy else None
        self._acceleration = np.zeros((1, 3), np.int64)
        self.rate_hz, self.counter_wrap = (125.0, 128) if daisy else (250.0, 256)
        self._port.write(b"b")
        scale = microvolts_per_count(self._gain)
        channels = [
            Channel(f"EXG {number}", "µV", "ECG" if number in self._ecg else "EEG", scale)
            for number in range(1, count + 1)
        ]
        aux = _ANALOG if self._analog else _ACCELERATION
        return [StreamSpec("Cyton", (*channels, *aux), self.rate_hz)]

    def _ask(self, command: bytes, within_s: float) -> bytes:
        self._port.write(command)
        return self._port.listen(within_s, lambda heard: b"$$$" in heard)

    def read(self) -> list[Batch]:
        ticks, frames = self._port.read_frames(self._finder)
        self.damaged = self._finder.damaged_bytes
        ticks, counts = (
            self._joiner.join(ticks, frames) if self._joiner else (ticks, decode(frames))
        )
        if not self._analog:
            # The accelerometer is read at 25 Hz, and the frames between hold zeros.
            known = np.vstack([self._acceleration, counts[:, -3:]])
            newest = np.maximum.accumulate(np.arange(len(known)) * known.any(axis=1))
            counts[:, -3:], self._acceleration = known[newest[1:]], known[newest[-1:]]
        return [Batch(0, ticks, counts)]

    def close(self) -> None:
        self._port.close(b"s")
