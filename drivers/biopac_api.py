"""BIOPAC MP150, MP160 and MP36R without AcqKnowledge, through the Hardware API's mpdev.dll."""

import ctypes
from typing import Any

import numpy as np

from ..stream import lsl
from ..stream.clock import Batch
from ..stream.errors import InputError, UsageError
from ..stream.model import Channel, StreamSpec, marker_spec
from .device import Device
from .digital_lines import LineMarkers
from .interleaved import Deinterleaver, RowBuilder
from .options import Options

_USB, _UDP, _SUCCESS = 10, 11, 1
# The type codes to try, the link, and the number of analog inputs.
_MODELS = {"mp150": ((101,), _UDP, 16), "mp160": ((103,), _UDP, 16), "mp36r": ((102, 103), _USB, 4)}
_FAULTS = {
    2: "its driver cannot be reached. Install BIOPAC's drivers and plug the unit in",
    3: "another program is using it. Close AcqKnowledge and any other that does",
    4: "it does not accept a setting. Check the rate and the channels",
    5: "no unit is connected. Check its power and its cable",
    9: "the unit is busy. Switch it off and on",
    10: "no analog channel is on. Give some with ?channels=1,2",
    11: "communication failed. Check the unit's power and its cable",
    12: "the call does not suit this unit. Check the model's name",
    13: "the unit is not on the network. Check its cable, its serial number and the firewall",
    14: "the unit's buffer overran and samples were lost. Lower the rate",
    16: "its socket failed. Check the network adapter and the firewall",
    18: "the preset file is faulty. Check ?presets=",
    19: "the preset file cannot be parsed. Check ?presets=",
}


class BiopacApi(Device):
    def __init__(self, address: str, options: Options) -> None:
        self._model = address.lower()
        if self._model not in _MODELS:
            raise UsageError(f"Name the model after biopac-api: as one of {', '.join(_MODELS)}.")
        self._types, self._link, inputs = _MODELS[self._model]
        if forced := options.integer("type", 0, 1, 999):
            self._types = (forced,)
        self._path = options.text("library", "mpdev.dll")
        self._serial = options.text("serial", "auto")
        self.rate_hz = options.number("rate", 1000.0, 1, 400_000)
        self._analog = options.integers("channels", "1,2,3", 1, inputs)
        self._digital = options.integers("digital", "", 0, 15)
        self._preset_file, self._presets = options.text("presets"), options.names("preset_ids")
        self._library: Any = None

    def open(self) -> list[StreamSpec]:
        if self._link == _UDP and self._serial == "auto" and not lsl.reaches_lab():
            raise InputError(
                f"Finding the first {self._model.upper()} that answers is a broadcast on your "
                "network. Allow it with --network lab, or name the unit: ?serial=NUMBER."
            )
        try:
            self._library = getattr(ctypes, "WinDLL", ctypes.CDLL)(self._path)
        except OSError as error:
            raise InputError(
                f"Cannot load {self._path} ({error}). Install BIOPAC's Hardware API, which is for "
                "Windows, and give the file that has Python's bitness: ?library=PATH."
            ) from error
        for code in self._types[:-1]:
            if self._library.connectMPDev(code, self._link, self._serial.encode()) == _SUCCESS:
                break
        else:
            self._call("connectMPDev", self._types[-1], self._link, self._serial.encode())
        self._call("setSampleRate", ctypes.c_double(1000 / self.rate_hz))
        self._call("setAcqChannels", _switches([number - 1 for number in self._analog]))
        if self._digital:
            self._call("setDigitalAcqChannels", _switches(self._digital))
        if self._preset_file:
            self._call("loadXMLPresetFile", self._preset_file.encode())
        for number, preset in zip(self._analog, self._presets, strict=False):
            self._call("configChannelByPresetID", number - 1, preset.encode())
        self._call("startMPAcqDaemon")
        self._call("startAcquisition")

        channels = [Channel(f"A{number}", "" if self._presets else "V") for number in self._analog]
        channels += [Channel(f"D{number}", "bit", "Digital") for number in self._digital]
        self._decoder = Deinterleaver([1] * len(channels))
        self._builder = RowBuilder(0, len(channels), 1)
        self._markers = LineMarkers(1, self._digital) if self._digital else None
        # The call may block until the buffer is full, so it holds only 10 ms.
        self._buffer = np.empty(len(channels) * max(round(self.rate_hz / 100), 1), "<f8")
        name = f"BIOPAC {self._model.upper()}"
        markers = [marker_spec(f"{name} markers")] if self._digital else []
        return [StreamSpec(name, tuple(channels), self.rate_hz), *markers]

    def _call(self, function: str, *arguments: Any) -> None:
        if not hasattr(self._library, function):
            raise InputError(f"{self._path} has no {function}. Give the Hardware API's mpdev.dll.")
        if (code := getattr(self._library, function)(*arguments)) != _SUCCESS:
            raise InputError(f"BIOPAC's {function} failed: {_explain(code)}.")

    def read(self) -> list[Batch]:
        received = ctypes.c_uint32()
        pointer = self._buffer.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
        code = self._library.receiveMPData(pointer, len(self._buffer), ctypes.byref(received))
        if code != _SUCCESS:
            raise ConnectionError(_explain(self._library.getMPDaemonLastError()))
        batch = self._builder.add(self._decoder.feed(self._buffer[: received.value].tobytes()))
        if not self._markers:
            return [batch]
        return [batch, self._markers.process(batch.ticks, batch.values[:, len(self._analog) :])]

    def close(self) -> None:
        library, self._library = self._library, None
        if hasattr(library, "disconnectMPDev"):
            library.stopAcquisition()
            library.disconnectMPDev()


def _switches(indices: list[int]) -> Any:
    """Windows' BOOL has four bytes."""
    return (ctypes.c_int32 * 16)(*(index in indices for index in range(16)))


def _explain(code: int) -> str:
    return _FAULTS.get(code, f"it gave code {code}. Switch the unit off and on")
