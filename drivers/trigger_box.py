"""A serial trigger box or button box: each byte or line that it sends is a marker."""

import numpy as np

from ..stream.clock import Batch
from ..stream.model import StreamSpec, marker_spec
from .device import Device
from .options import Options
from .plotter_lines import LONGEST_LINE_BYTES
from .serial_port import Port


class TriggerDecoder:
    """As `bytes`, zero is the rest between pulses and no marker."""

    def __init__(self, style: str) -> None:
        self._style, self._unfinished = style, b""

    def feed(self, data: bytes) -> list[str]:
        if self._style == "bytes":
            return [str(byte) for byte in data if byte]
        if self._style == "characters":
            return [chr(byte) for byte in data if 32 < byte < 127]
        *whole, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[:LONGEST_LINE_BYTES]
        texts = (line[:LONGEST_LINE_BYTES].decode("utf-8", "replace").strip() for line in whole)
        return [text for text in texts if text]


class TriggerBox(Device):
    def __init__(self, address: str, options: Options) -> None:
        self._port = Port(address, options.integer("baud", 115200, 300, 4_000_000))
        self._style = options.choice("sends", ["bytes", "characters", "lines"], "bytes")

    def open(self) -> list[StreamSpec]:
        self._port.open()
        self._decoder = TriggerDecoder(self._style)
        return [marker_spec("Triggers")]

    def read(self) -> list[Batch]:
        labels = self._decoder.feed(self._port.read_promptly())
        return [Batch(0, np.arange(len(labels)), np.array(labels, object).reshape(-1, 1))]

    def close(self) -> None:
        self._port.close()
