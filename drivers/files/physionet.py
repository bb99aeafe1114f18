"""WFDB records, through wfdb."""

from pathlib import Path

import wfdb

from ...stream.errors import InputError
from ...stream.limits import MAX_CHANNELS
from ...stream.model import Recording
from .grouping import Signal, grouped


def read_wfdb(header: Path) -> Recording:
    stem = str(header.absolute().with_suffix(""))
    lines = [line.split() for line in header.read_text("latin-1").splitlines()]
    lines = [line for line in lines if line and not line[0].startswith("#")]
    MAX_CHANNELS.check(len(lines) - 1, header.name)
    try:
        record = wfdb.rdrecord(stem, smooth_frames=False)
    except FileNotFoundError as error:
        raise InputError(
            f"{header.name} needs {Path(error.filename or '').name} beside it. Copy the whole "
            "record."
        ) from None
    # wfdb fills in mV where a header gives no unit, which would be a guess.
    stated = [len(line) > 2 and "/" in line[2] for line in lines[1:]]
    stated = stated if "/" not in lines[0][0] else [True] * record.n_sig
    signals = [
        Signal(
            record.sig_name[n] or f"signal {n + 1}",
            record.units[n] if stated[n] and record.units[n] != "NU" else "",
            record.fs * record.samps_per_frame[n],
            record.e_p_signal[n],
        )
        for n in range(record.n_sig)
    ]
    events = []
    if header.with_suffix(".atr").exists():
        notes = wfdb.rdann(stem, "atr")
        events = [
            (sample / (notes.fs or record.fs), text.strip("\0 "))
            for sample, text in zip(notes.sample, notes.aux_note, strict=True)
            if text.strip("\0 ")
        ]
    return grouped(header.stem, signals, events)
