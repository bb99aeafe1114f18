"""Live values for other programs, as OSC messages such as `/synchroscope/a/heart_rate_bpm`."""

import contextlib
import math

from pythonosc.udp_client import SimpleUDPClient

from ..dsp.monitor import Results
from ..stream.errors import UsageError


class OscSender:
    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        try:
            if not 0 < int(port) < 65536:
                raise ValueError("no such port")
            self._client = SimpleUDPClient(host or "127.0.0.1", int(port))
        except (ValueError, OSError) as error:
            raise UsageError(
                f"Cannot send OSC to {address!r} ({error}). Write PORT or HOST:PORT."
            ) from error

    def send(self, results: Results) -> None:
        """Each result's newest row. Missing values are not sent."""
        for (person, result), records in results.items():
            if result == "coherence" or not len(records):
                continue
            row = dict(zip(records.dtype.names or (), records[-1].tolist(), strict=True))
            events = {
                "beats": ("beat", "ibi_ms"),
                "breaths": ("breath", "depth"),
                "responses": ("scr", "amplitude"),
            }
            if result in events:
                row = {events[result][0]: row[events[result][1]]}
            for name, value in row.items():
                if name != "time_s" and math.isfinite(value):
                    with contextlib.suppress(OSError):  # Nobody listening is no fault of the run.
                        self._client.send_message(f"/synchroscope/{person or 'pair'}/{name}", value)
