"""The recorded stream that tells reanalysis all that shaped the live results.

Each sample is one JSON object; its `entry` is `session`, `state`, `give_up` or `calibrate`. See
docs/file-formats.md.
"""

import base64
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .limits import MAX_CHUNK_BYTES
from .mapping import Assignment
from .model import Channel, Recording, StreamSpec

LOG_SPEC = StreamSpec(
    "Log", (Channel("entry", "json", "Log"),), type="Log", format="string", kind="log"
)


def pack_state(arrays: Mapping[str, NDArray[Any]]) -> str:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return base64.b64encode(buffer.getvalue()).decode()


def unpack_state(text: str) -> dict[str, NDArray[Any]]:
    """Raises ValueError if it is not one."""
    try:
        with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as arrays:
            MAX_CHUNK_BYTES.check(
                sum(item.file_size for item in arrays.zip.infolist()), "The state"
            )
            return dict(arrays)
    except (OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise ValueError(str(error)) from error


@dataclass
class RunLog:
    """`assignments` number streams by their id in the file. Times are from `origin_s`."""

    session: dict[str, Any]
    assignments: list[Assignment]
    state: str = ""
    #: By input: after its sample of which raw stamp, until when it was given up.
    give_ups: dict[int, list[tuple[float, float]]] = field(default_factory=dict)
    calibrations: list[dict[str, Any]] = field(default_factory=list)

    @property
    def origin_s(self) -> float:
        return float(self.session["origin_s"])


def read_log(recording: Recording) -> RunLog | None:
    """None for a file that we did not record."""
    texts = [
        row[0] for track in recording.tracks if track.spec.kind == "log" for row in track.values[:]
    ]
    try:
        entries = [json.loads(text) for text in texts]
        session = next((entry for entry in entries if entry["entry"] == "session"), None)
        if session is None:
            return None
        log = RunLog(session, [Assignment(**fields) for fields in session["assignments"]])
        for entry in entries:
            if entry["entry"] == "state":
                log.state = entry["arrays"]
            elif entry["entry"] == "calibrate":
                log.calibrations.append(entry)
            elif entry["entry"] == "give_up":
                for index, after_s, until_s in entry["inputs"]:
                    log.give_ups.setdefault(index, []).append((after_s, until_s))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The recording's log cannot be read ({error!r}). Give the channels with --map."
        ) from error
    return log
