"""Talks to AcqKnowledge's control server, and finds such servers on the network."""

import http.client
import re
import socket
import time
import xmlrpc.client
from typing import Any
from xml.parsers.expat import ExpatError

from ..stream.errors import InputError

CONTROL_PORT = 15010
DISCOVERY_PORT = 15012


class _Transport(xmlrpc.client.Transport):
    def make_connection(self, host: Any) -> http.client.HTTPConnection:
        connection = super().make_connection(host)
        connection.timeout = 3.0
        return connection

    def request(self, host: Any, handler: str, request_body: Any, verbose: bool = False) -> Any:
        # The standard library repeats a call whose answer is lost: a second toggle would stop it.
        try:
            return self.single_request(host, handler, request_body, verbose)
        finally:
            self.close()


class Control:
    def __init__(self, host: str, port: int) -> None:
        self._where = f"{host}:{port}"
        self._server = xmlrpc.client.ServerProxy(f"http://{self._where}/RPC2", _Transport())

    def __call__(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._server, f"acq.{method}")(*arguments)
        except xmlrpc.client.Fault as fault:
            raise Refusal(
                f"AcqKnowledge refused {method}: {fault.faultString}. Bring the graph window to "
                "the front, and close its dialogs."
            ) from fault
        except (OSError, http.client.HTTPException, xmlrpc.client.Error, ExpatError) as error:
            raise InputError(
                f"AcqKnowledge does not answer at {self._where} ({error}). Under Display > "
                "Preferences > Networking, enable network data transfer, check the port and "
                "restart it. If that option is greyed out, its licence is missing."
            ) from error


class Refusal(InputError):
    """The server is there, and said no."""


def discover_servers(wait_s: float = 1.0) -> list[tuple[str, int]]:
    """Hosts and control ports. This broadcasts, so callers need the user's `--network lab`."""
    found = set()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        deadline_s = time.monotonic() + wait_s
        try:
            probe.sendto(b"AcqP Client", ("255.255.255.255", DISCOVERY_PORT))
            while (left_s := deadline_s - time.monotonic()) > 0:
                probe.settimeout(left_s)
                answer, (host, _) = probe.recvfrom(256)
                if port := re.match(rb"AcqP Server Port:\s*(\d{1,5})", answer):
                    found.add((host, int(port[1])))
        except OSError:  # The wait is over, or there is no network.
            pass
    return sorted(found)
