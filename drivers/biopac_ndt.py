"""BIOPAC through AcqKnowledge's Network Data Transfer. We listen, and AcqKnowledge connects."""

import contextlib
import select
import socket
import time
from typing import Any, NamedTuple

import numpy as np

from ..stream.clock import Batch
from ..stream.errors import InputError, UsageError
from ..stream.model import Channel, StreamSpec, marker_spec
from .acqknowledge import CONTROL_PORT, Control, Refusal
from .device import Device
from .digital_lines import LineMarkers
from .interleaved import Deinterleaver, RowBuilder
from .options import Options

_KINDS = ("analog", "digital", "calc")
_CONNECT_S = 10.0


class _Input(NamedTuple):
    address: dict[str, Any]
    label: str
    divider: int

    @property
    def group(self) -> tuple[bool, int]:
        return self.address["type"] == "digital", self.divider


class BiopacNdt(Device):
    def __init__(self, address: str, options: Options) -> None:
        host, _, port = address.partition(":")
        if port and not (port.isdecimal() and 0 < int(port) < 65536):
            raise UsageError(
                f"Cannot read {address!r}. Write biopac-ndt:HOST or biopac-ndt:HOST:PORT."
            )
        self._server = (host or "127.0.0.1", int(port or CONTROL_PORT))
        self._call = Control(*self._server)
        self._single = options.choice("mode", ["single", "multiple"], "single") == "single"
        self._data_port = options.integer("data_port", 0, 1024, 65000)
        self._sockets: list[socket.socket] = []
        self._ours = False

    def open(self) -> list[StreamSpec]:
        if self._ours:
            self._stop()
        if self._call("getAcquisitionInProgress"):
            raise InputError(
                "AcqKnowledge is already acquiring, and a running acquisition cannot be joined. "
                "Stop it there; synchroscope starts it itself."
            )
        if not self._call("getMPUnitType"):
            raise InputError(
                "AcqKnowledge has no MP unit. Switch the unit on and restart AcqKnowledge."
            )
        self.rate_hz = float(self._call("getSamplingRate"))
        inputs = [
            self._describe({"type": kind, "index": index})
            for kind in _KINDS
            for index in self._call("getEnabledChannels", kind)
        ]
        if not inputs or not self.rate_hz > 0:
            raise InputError(
                "AcqKnowledge acquires no channel. Tick some under Set Up Data Acquisition."
            )
        self._connect(inputs)
        return self._lay_out(inputs)

    def _describe(self, address: dict[str, Any]) -> _Input:
        try:
            label = str(self._call("getChannelLabel", address))
        except Refusal:  # Older versions have no such call.
            label = ""
        number = address["index"] + (address["type"] == "analog")
        label = label.strip() or f"{address['type'][0].upper()}{number}"
        return _Input(address, label, int(self._call("getDownsamplingDivider", address)))

    def _connect(self, inputs: list[_Input]) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
            route.connect(self._server)  # Sends nothing; it shows which of our addresses faces it.
            own_address = route.getsockname()[0]
        self._call("changeTransportType", "tcp")
        self._call("changeDataConnectionMethod", "single" if self._single else "multiple")
        self._call("changeDataConnectionHostname", own_address)
        self._call("setDataConnectionTimeoutSec", 2)
        for each in inputs:
            self._call("changeDataType", each.address, {"type": "double", "endian": "little"})
            self._call("changeDataDeliveryEnabled", each.address, True)
        self._links = (
            [list(range(len(inputs)))] if self._single else [[n] for n in range(len(inputs))]
        )
        self._decoders = [Deinterleaver([inputs[n].divider for n in link]) for link in self._links]
        with contextlib.ExitStack() as stack:
            listeners = []
            for n, link in enumerate(self._links):
                port = self._data_port and self._data_port + n
                listeners.append(stack.enter_context(socket.create_server((own_address, port))))
                port = listeners[-1].getsockname()[1]
                if self._single:
                    self._call("changeSingleConnectionModePort", port)
                else:
                    self._call("changeDataConnectionPort", inputs[link[0]].address, port)
            self._ours = True
            self._call("toggleAcquisition")
            for listener in listeners:
                self._sockets.append(self._accept(listener))

    def _accept(self, listener: socket.socket) -> socket.socket:
        deadline_s, peer = time.monotonic() + _CONNECT_S, socket.gethostbyname(self._server[0])
        while select.select([listener], [], [], max(deadline_s - time.monotonic(), 0))[0]:
            connection, (host, _) = listener.accept()
            if host in (peer, listener.getsockname()[0]):
                return connection
            connection.close()
        raise InputError(
            "AcqKnowledge did not connect back to send its data. Answer any dialog that it "
            "shows, and let it through this computer's firewall; ?data_port=15020 fixes the port."
        )

    def _lay_out(self, inputs: list[_Input]) -> list[StreamSpec]:
        groups = list(dict.fromkeys(each.group for each in inputs))
        self._members = [[n for n, each in enumerate(inputs) if each.group == g] for g in groups]
        self._builders, specs = [], []
        self._markers: dict[int, LineMarkers] = {}
        for stream, ((digital, divider), members) in enumerate(
            zip(groups, self._members, strict=True)
        ):
            # The protocol has no call for a channel's unit.
            channels = tuple(Channel(inputs[n].label, type="Digital" * digital) for n in members)
            name = (
                "BIOPAC"
                + " digital" * digital
                + f" {self.rate_hz / divider:g} Hz" * (len(groups) > 1)
            )
            specs.append(StreamSpec(name, channels, self.rate_hz / divider))
            self._builders.append(RowBuilder(stream, len(members), divider))
            if digital:
                bits = [inputs[n].address["index"] for n in members]
                self._markers[stream] = LineMarkers(len(groups) + len(self._markers), bits)
        return specs + [marker_spec(f"{specs[stream].name} markers") for stream in self._markers]

    def read(self) -> list[Batch]:
        values = [np.empty(0)] * sum(map(len, self._links))
        for ready in select.select(self._sockets, [], [], 0.05)[0]:
            link = self._sockets.index(ready)
            if not (data := ready.recv(1 << 18)):
                raise ConnectionError("AcqKnowledge stopped acquiring")
            for n, fresh in zip(self._links[link], self._decoders[link].feed(data), strict=True):
                values[n] = fresh
        batches = [
            builder.add([values[n] for n in members])
            for builder, members in zip(self._builders, self._members, strict=True)
        ]
        return batches + [lines.process(*batches[n][1:]) for n, lines in self._markers.items()]

    def _stop(self) -> None:
        if self._call("getAcquisitionInProgress"):
            self._call("toggleAcquisition")
        self._ours = False

    def close(self) -> None:
        if self._ours:
            with contextlib.suppress(InputError):
                self._stop()
        while self._sockets:
            self._sockets.pop().close()
