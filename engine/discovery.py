"""What can be used as a source from here."""

from typing import NamedTuple

from ..drivers.acqknowledge import discover_servers
from ..drivers.serial_port import serial_ports
from ..stream import lsl

STATUS_TYPE = "SynchroscopeStatus"
RESULTS = "Results of a run"


class Candidate(NamedTuple):
    kind: str
    source: str
    description: str


def find_devices() -> list[Candidate]:
    found = [Candidate("Serial ports", f"serial:{port}", what) for port, what in serial_ports()]
    streams = [stream for stream in lsl.discover() if stream["type"] != STATUS_TYPE]
    for stream in streams:
        twins = [other for other in streams if other["name"] == stream["name"]]
        options = [f"host={stream['hostname']}"] * (len(twins) > 1)
        options += [f"uid={stream['uid']}"] * (
            sum(t["hostname"] == stream["hostname"] for t in twins) > 1
        )
        source = f"lsl:{stream['name']}" + f"?{'&'.join(options)}" * bool(options)
        rate = f"{stream.rate_hz:g} Hz" if stream.rate_hz else "irregular"
        what = (
            f"{stream['type']}, {stream.channel_count} channel(s), {rate}, on {stream['hostname']}"
        )
        ours = stream["source_id"].startswith("synchroscope-")
        is_result = ours and stream["source_id"].endswith(f"-{stream['type'].lower()}")
        found.append(Candidate(RESULTS if is_result else "LSL streams", source, what))
    for host, port in discover_servers() if lsl.reaches_lab() else []:
        found.append(
            Candidate("AcqKnowledge", f"biopac-ndt:{host}:{port}", "Network Data Transfer")
        )
    return found
