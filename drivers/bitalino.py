"""BITalino (r)evolution, over Bluetooth or a cable."""

import re

import numpy as np

from ..stream.clock import Batch
from ..stream.errors import InputError, UsageError
from ..stream.model import Channel, StreamSpec
from .device import Device
from .framing import Counts, FrameFinder, Frames, Framing
from .options import Options
from .plux import SENSORS, sensor_channel
from .serial_port import STARTUP_S, Port

RATES_HZ = (1, 10, 100, 1000)
FRAME_SIZES = (3, 4, 6, 7, 8, 8)
#: The lowest bit and the width of each slot in a frame.
SLOTS = ((42, 10), (32, 10), (22, 10), (12, 10), (6, 6), (0, 6))
# The sensors of the one-piece board.
_BOARD = {2: "ecg", 3: "eda"}
_LABELS = {"ecg": "ECG", "eda": "EDA", "resp": "Resp", "ntc": "Temp", "tmp": "Temp"}


def _remainder(bits: int) -> int:
    for shift in range(7, -1, -1):
        bits ^= (0x13 << shift) * (bits >> (shift + 4) & 1)
    return bits


_REMAINDERS = np.array([_remainder(bits) for bits in range(1 << 12)])


def checksums(frames: Frames) -> Counts:
    """CRC-4 of each frame, with its own checksum taken as zero."""
    remainder = np.zeros(len(frames), np.int64)
    for column in frames.T[:-1]:
        remainder = _REMAINDERS[remainder << 8 | column]
    return np.asarray(_REMAINDERS[remainder << 8 | frames[:, -1] & 0xF0])


def framing(channel_count: int) -> Framing:
    def counters(frames: Frames) -> Counts:
        last = frames[:, -1].astype(np.int64)
        return np.where(checksums(frames) == last & 0x0F, last >> 4, -1)

    # With no sync byte, one window in 256 has a good checksum and the right number by chance.
    return Framing(FRAME_SIZES[channel_count - 1], 16, counters, run=4)


def decode(frames: Frames, channel_count: int) -> Counts:
    """The analog counts, then I1, I2, O1 and O2."""
    padded = np.zeros((len(frames), 8), np.uint8)
    padded[:, 8 - frames.shape[1] :] = frames
    words = padded.view("<i8")
    shifts, widths = np.array([*SLOTS[:channel_count], (55, 1), (54, 1), (53, 1), (52, 1)]).T
    return np.asarray(words >> shifts & (1 << widths) - 1)


class Bitalino(Device):
    counter_wrap = 16

    def __init__(self, address: str, options: Options) -> None:
        self._port = Port(address, options.integer("baud", 115200, 300, 4_000_000))
        self.rate_hz = float(options.choice("rate", [str(rate) for rate in RATES_HZ], "1000"))
        self._inputs = options.integers("channels", "1,2,3,4", 1, 6)
        usual = ",".join(_BOARD.get(number, "raw") for number in self._inputs)
        self._sensors = [sensor.lower() for sensor in options.names("sensors", usual)]
        if (
            not self._inputs
            or len(self._sensors) != len(self._inputs)
            or set(self._sensors) - set(SENSORS)
        ):
            raise UsageError(
                f"Give one of {', '.join(SENSORS)} for each of the channels, in rising order: "
                "?channels=1,2,3&sensors=resp,ecg,eda"
            )

    def open(self) -> list[StreamSpec]:
        self._port.open()
        version = re.compile(rb"BITalino.*\n")
        for _ in range(round(STARTUP_S)):
            self._command(0xFF)
            self._port.write(b"\x07")
            if version.search(self._port.listen(0.9, version.search)):
                break
        else:
            raise InputError(
                f"No BITalino answers on {self._port.name}. Switch it on, charge it, and check "
                "that this is its port."
            )
        self._command(RATES_HZ.index(int(self.rate_hz)) << 6 | 3)
        self._finder = FrameFinder(framing(len(self._inputs)))
        self._port.write(bytes([sum(4 << number - 1 for number in self._inputs) | 1]))
        channels = []
        for number, sensor, (_, bits) in zip(self._inputs, self._sensors, SLOTS, strict=False):
            only = sensor in _LABELS and self._sensors.count(sensor) == 1
            channels.append(sensor_channel(sensor, _LABELS[sensor] if only else f"A{number}", bits))
        channels += [Channel(label, "bit", "Digital") for label in ("I1", "I2", "O1", "O2")]
        return [StreamSpec("BITalino", tuple(channels), self.rate_hz)]

    def _command(self, byte: int) -> None:
        """The board acknowledges nothing, and needs a pause after each command."""
        self._port.write(bytes([byte]))
        self._port.listen(0.1)

    def read(self) -> list[Batch]:
        ticks, frames = self._port.read_frames(self._finder)
        self.damaged = self._finder.damaged_bytes
        return [Batch(0, ticks, decode(frames, len(self._inputs)))]

    def close(self) -> None:
        self._port.close(b"\xff")
