"""AcqKnowledge's side of Network Data Transfer, on loopback."""

import socket
import struct
import threading
import time
from xmlrpc.server import SimpleXMLRPCServer


class AcqKnowledge:
    """`channels` are (type, index, label, divider, values). Like the real one, it starts out
    sending big-endian floats of no channel.
    """

    def __init__(self, rate_hz, channels, knows_labels=True, speed=20.0):
        self._rate_hz, self._knows_labels, self._speed = rate_hz, knows_labels, speed
        self._channels = {
            (c[0], c[1]): {
                "label": c[2],
                "divider": c[3],
                "values": c[4],
                "format": ">f",
                "on": False,
            }
            for c in channels
        }
        self._settings = {}
        self.acquiring, self.toggles = False, 0
        self._server = SimpleXMLRPCServer(("127.0.0.1", 0), logRequests=False)
        self._server.register_instance(self)
        self.port = self._server.server_address[1]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,)).start()
        return self

    def __exit__(self, *_):
        self.acquiring = False
        self._server.shutdown()
        self._server.server_close()

    def _dispatch(self, method, arguments):
        name = method.removeprefix("acq.")
        own = (
            self._channels[arguments[0]["type"], arguments[0]["index"]]
            if arguments and isinstance(arguments[0], dict)
            else None
        )
        answers = {
            "getMPUnitType": 150,
            "getSamplingRate": float(self._rate_hz),
            "getAcquisitionInProgress": self.acquiring,
        }
        if name in answers:
            return answers[name]
        if name == "getEnabledChannels":
            return [index for kind, index in self._channels if kind == arguments[0]]
        if name == "getDownsamplingDivider" or (name == "getChannelLabel" and self._knows_labels):
            return own["divider" if "Divider" in name else "label"]
        if name == "changeDataType":
            own["format"] = {"little": "<", "big": ">"}[arguments[1]["endian"]] + arguments[1][
                "type"
            ][0]
        elif name in ("changeDataDeliveryEnabled", "changeDataConnectionPort"):
            own["on" if "Delivery" in name else "port"] = arguments[1]
        elif name == "toggleAcquisition":
            self.acquiring, self.toggles = not self.acquiring, self.toggles + 1
            if self.acquiring:
                threading.Thread(target=self._send, args=(self.toggles,)).start()
        elif name.startswith(("change", "set")):
            self._settings[name] = arguments[0]
        else:
            raise LookupError(f"no method {name}")
        return 0

    def _send(self, toggle):
        single, host = (
            self._settings["changeDataConnectionMethod"] == "single",
            self._settings["changeDataConnectionHostname"],
        )
        sent = [
            c
            for kind in ("analog", "digital", "calc")
            for (own, _), c in self._channels.items()
            if own == kind and c["on"]
        ]
        ports = [
            self._settings["changeSingleConnectionModePort"] if single else c["port"] for c in sent
        ]
        links = {port: socket.create_connection((host, port)) for port in dict.fromkeys(ports)}
        ticks, began_s, tick = (
            min(len(c["values"]) * c["divider"] for c in sent),
            time.monotonic(),
            0,
        )
        try:
            while self.acquiring and self.toggles == toggle:
                stop = min(int((time.monotonic() - began_s) * self._rate_hz * self._speed), ticks)
                for port, link in links.items():
                    own = [c for c, p in zip(sent, ports, strict=True) if p == port]
                    data = b"".join(
                        struct.pack(c["format"], c["values"][n // c["divider"]])
                        for n in range(tick, stop)
                        for c in own
                        if n % c["divider"] == 0
                    )
                    link.sendall(data[:13])  # TCP may cut anywhere.
                    link.sendall(data[13:])
                tick = stop
                time.sleep(0.005)
        except OSError:
            pass
        for link in links.values():
            link.close()
