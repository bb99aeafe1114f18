"""What each board answers and sends. Each plays rows of ECG (mV), belt (V), EDA (µS) and °C."""

import re
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from .. import bitalino, cyton

Signals = NDArray[np.float64]


class Board(ABC):
    """`sent` counts the frames since the board last started."""

    rate_hz = 250.0
    streaming = True
    sent = 0

    def hear(self, data: bytes) -> bytes:
        """The answer to commands."""
        return b""

    def play(self, signals: Signals) -> bytes:
        numbers = self.sent + np.arange(len(signals))
        self.sent += len(signals)
        return self._encode(numbers, signals)

    @abstractmethod
    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes: ...


def _counts(share: Signals) -> NDArray[np.int64]:
    return np.clip(np.round(1024 * share), 0, 1023).astype(np.int64)


class TextEmulator(Board):
    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes:
        line = "n:{} ecg_mV:{:.3f} resp_V:{:.3f} eda_uS:{:.3f} temp_C:{:.2f}\r\n"
        text = "".join(line.format(n % 256, *row) for n, row in zip(numbers, signals, strict=True))
        return b"\r\n" * (0 in numbers[:1]) + text.encode()


class SketchEmulator(Board):
    """The shipped Arduino sketch, with the sensors that the shipped set-up describes."""

    rate_hz = 200.0

    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes:
        ecg, belt, eda, celsius = signals.T
        # By the thermistor's B value, 3950 K, which the driver does not use.
        ratio = np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
        shares = [0.4 + ecg / 4, 0.5 + belt / 10, eda / 25, ratio / (1 + ratio), 0 * ecg + 0.5]
        line = "n:{} ecg:{} resp:{} eda:{} temp:{} dial:{}\n"
        rows = zip(numbers, _counts(np.column_stack(shares)), strict=True)
        return (
            b"\r\n" * (0 in numbers[:1])
            + "".join(line.format(n % 256, *row) for n, row in rows).encode()
        )


class OlimexEmulator(Board):
    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes:
        ecg, belt, eda, _ = signals.T
        shares = [0.5 + 0.5 * ecg * 2.848 / 5, 0.5 + belt / 10, eda / 25, *[0 * ecg + 0.5] * 3]
        frames = np.ones((len(signals), 17), np.uint8)
        frames[:, :3], frames[:, 3] = (0xA5, 0x5A, 2), numbers % 256
        frames[:, 4:16] = _counts(np.column_stack(shares)).astype(">u2").view(np.uint8)
        return frames.tobytes()


class BitalinoEmulator(Board):
    """A belt on A1, ECG on A2 and EDA on A3."""

    rate_hz, streaming = 1000.0, False

    def hear(self, data: bytes) -> bytes:
        answer = b""
        for byte in data:
            if self.streaming:
                self.streaming = byte not in (0x00, 0xFF)
            elif byte == 0x07:
                answer += b"BITalino_v5.2\n"
            elif byte & 0x3F == 3:
                self.rate_hz = float(bitalino.RATES_HZ[byte >> 6])
            elif byte & 3 in (1, 2) and byte >> 2:
                self._inputs = [n for n in range(6) if byte >> 2 + n & 1]
                self.streaming, self.sent = True, 0
        return answer

    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes:
        ecg, belt, eda, _ = signals.T
        ports = _counts(np.array([0.5 + belt / 10, 0.5 + ecg / 3, eda / 25, *[0 * ecg + 0.5] * 3]))
        words = numbers % 16 << 60 | 0b1100 << 52
        for port, (shift, bits) in zip(self._inputs, bitalino.SLOTS, strict=False):
            words |= ports[port] >> 10 - bits << shift
        size = bitalino.FRAME_SIZES[len(self._inputs) - 1]
        frames = words.astype("<i8").view(np.uint8).reshape(-1, 8)[:, 8 - size :].copy()
        frames[:, -1] |= bitalino.checksums(frames).astype(np.uint8)
        return frames.tobytes()


class CytonEmulator(Board):
    """ECG on channel 1, and on 9 upside down. The analog inputs have the belt and the EDA."""

    streaming = False

    def __init__(self, daisy: bool = False) -> None:
        self._fitted = self._daisy = daisy
        self._analog, self._heard = False, b""
        self.commands: list[bytes] = []

    def hear(self, data: bytes) -> bytes:
        self._heard, answer = self._heard + data, b""
        while found := re.match(rb"x.{7}X|/.|[^x/]", self._heard, re.DOTALL):
            command, self._heard = found[0], self._heard[found.end() :]
            self.commands.append(command)
            if command in (b"b", b"s"):
                self.streaming, self.sent = command == b"b", 0
            elif command == b"v":
                self.streaming, self._daisy = False, self._fitted
                answer += b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
                answer += (
                    b"On Daisy ADS1299 Device ID: 0x3E\n" * self._daisy + b"Firmware: v3.1.2\n$$$"
                )
            elif command == b"c":
                answer += b"daisy removed$$$" * self._daisy
                self._daisy = False
            elif not self.streaming:
                self._analog = command == b"/2" if command[:1] == b"/" else self._analog
                answer += b"Success$$$"
        return answer

    def _encode(self, numbers: NDArray[np.int64], signals: Signals) -> bytes:
        ecg, belt, eda, _ = signals.T
        counts = np.tile(np.arange(8) * 1000, (len(signals), 1))
        counts[:, 0] = np.round(1000 * ecg / cyton.microvolts_per_count(24))
        if self._daisy:
            counts[numbers % 2 == 0] *= -1
        aux = _counts(np.column_stack([0.5 + belt / 10, eda / 25, 0 * eda]))
        if not self._analog:
            aux = np.outer(numbers % 10 == 0, [320, -160, 8000])
        frames = np.empty((len(signals), 33), np.uint8)
        frames[:, 0], frames[:, 1], frames[:, 32] = 0xA0, numbers % 256, 0xC0 + self._analog
        frames[:, 2:26] = (
            counts.astype(">i4").view(np.uint8).reshape(-1, 8, 4)[..., 1:].reshape(-1, 24)
        )
        frames[:, 26:32] = aux.astype(">i2").view(np.uint8)
        return frames.tobytes()


#: Each emulator, and the arguments of `run` that suit what it plays.
BOARDS: dict[str, tuple[type[Board], str]] = {
    "serial": (TextEmulator, '"serial:{port}?rate=250"'),
    "arduino": (SketchEmulator, '"serial:{port}" --config arduino'),
    "bitalino": (BitalinoEmulator, '"bitalino:{port}?channels=1,2,3&sensors=resp,ecg,eda"'),
    "cyton": (CytonEmulator, '"cyton:{port}?ecg=1&aux=analog&labels=ECG,-,-,-,-,-,-,-,Resp,EDA"'),
    "olimex": (OlimexEmulator, '"olimex:{port}?labels=ECG,Resp,EDA"'),
}
