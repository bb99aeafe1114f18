"""BIOPAC AcqKnowledge files, through bioread."""

import logging
from typing import BinaryIO

from bioread.reader import Reader

from ...stream.errors import InputError
from ...stream.model import Recording
from .grouping import Signal, grouped


def read_acq(file: BinaryIO, name: str) -> Recording:
    logging.getLogger("bioread").disabled = True  # What it has to say becomes our warnings.
    try:
        reader = Reader.read(file)
        data = reader.datafile
        signals = [
            Signal(channel.name, channel.units or "", channel.samples_per_second, channel.data[:])
            for channel in data.channels
        ]
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as an AcqKnowledge file: it is damaged, or from a version that "
            f"we do not know ({type(error).__name__}: {error}). In AcqKnowledge, save it as text "
            "or EDF instead."
        ) from error
    events = [
        (float(marker.time_index), str(marker.text or marker.type or "marker"))
        for marker in data.event_markers or []
    ]
    recording = grouped(name, signals, events)
    if reader.read_errors:
        lost = "journal" if data.event_markers is not None else "journal and markers"
        recording.warnings.append(
            f"{name}: the {lost} could not be read and are left out; the signals are loaded."
        )
    return recording
