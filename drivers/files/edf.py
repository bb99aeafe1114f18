"""EDF and BDF with their annotations, through edfio."""

import warnings
from dataclasses import replace

import edfio
import numpy as np

from ...stream.model import Recording
from .grouping import Signal, grouped


def read_edf(data: bytes, name: str) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = edfio.read_bdf(data) if data[:1] == b"\xff" else edfio.read_edf(data)
        signals = [
            Signal(signal.label, signal.physical_dimension, signal.sampling_frequency, signal.data)
            for signal in file.signals
        ]
        events = [(note.onset, note.text) for note in file.annotations]
    recording = grouped(name, signals, events)
    recording.warnings += sorted({f"{name}: {warning.message}" for warning in caught})
    if signals and file.reserved[3:5] == "+D":
        _restore_pauses(recording, data, file.data_record_duration, file.num_data_records)
    return recording


def _restore_pauses(recording: Recording, data: bytes, record_s: float, records: int) -> None:
    """In a discontinuous file, each record's first annotation says when it began."""
    count, width = int(data[252:256]), 3 if data[:1] == b"\xff" else 2
    labels = [data[256 + 16 * n :][:16] for n in range(count)]
    sizes = [width * int(data[256 + 216 * count + 8 * n :][:8]) for n in range(count)]
    at = 256 * (count + 1) + sum(sizes[: [b"Annotations" in label for label in labels].index(True)])
    heads = (data[at + n * sum(sizes) : at + n * sum(sizes) + 32] for n in range(records))
    onsets_s = np.array([float(head.partition(b"\x14")[0]) for head in heads])
    pauses_s = onsets_s - onsets_s[0] - record_s * np.arange(records)
    recording.tracks = [
        replace(track, times_s=track.times_s + np.repeat(pauses_s, len(track.times_s) // records))
        if track.spec.rate_hz
        else track
        for track in recording.tracks
    ]
