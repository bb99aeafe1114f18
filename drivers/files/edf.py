"""EDF and BDF with their annotations, through edfio."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import edfio
import numpy as np

from ...stream.model import Recording
from .grouping import Signal, grouped

#: Begins the annotation with which our export marks a channel's gap, as EDF has no missing value.
MISSING = "missing: "
_NOTE = re.compile(rb"([-+][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")


def read_edf(data: bytes, name: str) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read = edfio.read_bdf if data[:1] == b"\xff" else edfio.read_edf
        file = read(data, header_encoding="latin-1")
        signals = [
            Signal(
                _text(signal.label.encode("latin-1")),
                _text(signal.physical_dimension.encode("latin-1")),
                signal.sampling_frequency,
                signal.data,
            )
            for signal in file.signals
        ]
        try:
            notes = list(file.annotations)
        except UnicodeDecodeError:
            notes = list(_notes_in_a_code_page(data, file.num_data_records))
    gaps = {MISSING + signal.label for signal in signals}
    signals = [_with_gaps(signal, notes) for signal in signals]
    events = [(note.onset, note.text) for note in notes if note.text not in gaps]
    recording = grouped(name, signals, events)
    recording.warnings += sorted({f"{name}: {warning.message}" for warning in caught})
    if signals and file.reserved[3:5] == "+D":
        _restore_pauses(recording, data, file.data_record_duration, file.num_data_records)
    return recording


def _text(raw: bytes) -> str:
    """The standard asks for ASCII and UTF-8, but many recorders write µ or ä in Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _with_gaps(signal: Signal, notes: list[edfio.EdfAnnotation]) -> Signal:
    own = [note for note in notes if note.text == MISSING + signal.label]
    values = signal.values.copy() if own else signal.values
    for onset_s, duration_s, _ in own:
        end_s = onset_s + (duration_s or 0)
        values[round(onset_s * signal.rate_hz) : round(end_s * signal.rate_hz)] = np.nan
    return signal._replace(values=values)


def _annotation_bytes(data: bytes, records: int) -> Iterator[bytes]:
    count, width = int(data[252:256]), 3 if data[:1] == b"\xff" else 2
    labels = [data[256 + 16 * n : 272 + 16 * n] for n in range(count)]
    sizes_at = 256 + 216 * count
    sizes = [width * int(data[sizes_at + 8 * n : sizes_at + 8 * n + 8]) for n in range(count)]
    own = [b"Annotations" in label for label in labels].index(True)
    first = 256 * (count + 1) + sum(sizes[:own])
    for at in range(first, first + records * sum(sizes), sum(sizes)):
        yield data[at : at + sizes[own]]


def _notes_in_a_code_page(data: bytes, records: int) -> Iterator[edfio.EdfAnnotation]:
    found = [note for raw in _annotation_bytes(data, records) for note in _NOTE.findall(raw)]
    for onset, duration, texts in found:
        for text in filter(None, texts.split(b"\x14")):
            onset_s = float(onset) - float(found[0][0])
            yield edfio.EdfAnnotation(onset_s, float(duration or 0), _text(text))


def _restore_pauses(recording: Recording, data: bytes, record_s: float, records: int) -> None:
    """In a discontinuous file, each record's first annotation says when it began."""
    heads = _annotation_bytes(data, records)
    onsets_s = np.array([float(head.partition(b"\x14")[0]) for head in heads])
    pauses_s = onsets_s - onsets_s[0] - record_s * np.arange(records)
    recording.tracks = [
        replace(track, times_s=track.times_s + np.repeat(pauses_s, len(track.times_s) // records))
        if track.spec.rate_hz
        else track
        for track in recording.tracks
    ]
