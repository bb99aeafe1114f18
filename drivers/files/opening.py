"""Picks a file's reader, by what the file holds rather than by what it is called."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...stream.alignment import set_strays_aside
from ...stream.errors import InputError
from ...stream.limits import MAX_CHANNELS, MAX_RATE_HZ, MAX_SPAN_S
from ...stream.model import Recording, Track
from ...stream.roles import guess_role
from ...stream.xdf.reader import read_xdf
from ..amplifiers import adjusted_tracks, adjustments_from
from ..options import Options, split_options
from .hints import Hints
from .text import decode, open_unpacked

# Readers are imported as needed: pandas, wfdb and openpyxl each take a good part of a second.


def split_file(source: str | Path) -> tuple[Path, dict[str, str]]:
    """A path and its options. A file that really has `?` in its name comes first."""
    name, options = (str(source), {}) if os.path.lexists(source) else split_options(str(source))
    return Path(name), options


def read_recording(source: str | Path, rate_hz: float | None = None) -> Recording:
    """Read a file in any supported format, or an Empatica folder. Raises InputError.

    `rate_hz` is the rate of a table, and overrides its time column. Options may follow the path,
    as in `"table.csv?decimal=comma"`.
    """
    path, given = split_file(source)
    options = Options(path.name, given)
    adjustments = adjustments_from(options)
    recording = read_file(path, options, rate_hz or 0.0)
    if adjustments:
        recording.tracks = adjusted_tracks(recording.tracks, adjustments)
    return recording


def read_file(path: Path, options: Options, rate_hz: float) -> Recording:
    hints = Hints.from_options(options, rate_hz)
    warnings: list[str] = []
    try:
        recording = _read(path, hints, warnings)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check that it is whole, that you may "
            "read it and that no other program has locked it."
        ) from error
    except Exception as error:  # The libraries that we read with raise all kinds for damage.
        raise InputError(
            f"{path.name} is damaged or not what it seems ({type(error).__name__}: {error}). Copy "
            "or export it again."
        ) from error
    recording.warnings[:0] = warnings
    MAX_CHANNELS.check(sum(len(track.spec.channels) for track in recording.inputs), path.name)
    for track in recording.tracks:
        MAX_RATE_HZ.check(track.spec.rate_hz, path.name)
    recording.tracks = [_with_dial_unit(track) for track in recording.tracks]
    set_strays_aside(recording)
    MAX_SPAN_S.check(recording.duration_s, path.name)
    return recording


def _with_dial_unit(track: Track) -> Track:
    """A dial without a unit is taken for 0-5 V, unless its values show that it is a rating."""
    channels = list(track.spec.channels)
    for column, channel in enumerate(channels):
        guess = None if channel.unit or track.spec.is_text else guess_role(channel, track.spec)
        if (
            guess
            and guess.role == "dial"
            and 5.3 < np.fmax.reduce(track.values[:][:, column], initial=0) <= 10
        ):
            channels[column] = replace(channel, unit="rating")
    changed = tuple(channels) != track.spec.channels
    return replace(track, spec=replace(track.spec, channels=tuple(channels))) if changed else track


def _read(path: Path, hints: Hints, warnings: list[str]) -> Recording:
    name, endings = path.name, [ending.lower() for ending in path.suffixes]
    if path.is_dir():
        return _read_folder(path)
    header = path.with_suffix(".hea") if path.name else path
    if endings[-1:] == [".hea"] or (endings[-1:] in ([], [".dat"]) and header.exists()):
        from .physionet import read_wfdb

        header.stat()
        return read_wfdb(header)
    if name.endswith("_physio.json"):
        return _read(path.with_suffix(".tsv.gz"), hints, warnings)
    file = open_unpacked(path, warnings)
    head = file.read(8)
    file.seek(0)
    if not head:
        file.close()
        raise InputError(f"{name} is empty. Look for another copy of it.")
    if head.startswith(b"XDF:") or {".xdf", ".xdfz"} & set(endings[-2:]):
        return read_xdf(file, name)
    with file:
        if ".acq" in endings[-1:]:
            from .acq import read_acq

            return read_acq(file, name)
        if head == b"\xffBIOSEMI" or {".edf", ".bdf", ".rec"} & set(endings[-2:]):
            from .edf import read_edf

            return read_edf(file.read(), name)
        if head.startswith(b"PK\x03\x04"):
            from .spreadsheet import sheet_as_text

            text = sheet_as_text(file, name, hints.sheet, warnings)
            hints = replace(hints, delimiter="\t")
        else:
            text = decode(file.read(), name, hints.encoding, warnings)
    return _read_text(path, text, hints)


def _read_folder(folder: Path) -> Recording:
    from .empatica import FILE_NAMES, read_empatica

    files = [folder / name for name in FILE_NAMES if (folder / name).exists()]
    if not files:
        raise InputError(
            f"{folder} is a folder, and not one from an Empatica E4. Name a file in it."
        )
    return read_empatica(files)


def _read_text(path: Path, text: str, hints: Hints) -> Recording:
    from . import acq_text, bids, empatica, intervals, labchart, openbci, opensignals, table

    name, head = path.name, text[:1000]
    if head.startswith("# OpenSignals"):
        return opensignals.read_opensignals(text, name)
    if head.startswith("%OpenBCI"):
        return openbci.read_openbci(text, name)
    if head.startswith("Interval="):
        return labchart.read_labchart(text, name)
    if head.lstrip().startswith("[Params]"):
        return intervals.read_hrm(text, name)
    if acq_text.HEADER.search(head):
        return acq_text.read_acq_text(text, name, hints)
    if bids.PHYSIO.fullmatch(name) and not hints.rate_hz:
        return bids.read_bids(path, text)
    if empatica.kind_of(name, head):
        return empatica.read_empatica([path])
    return table.read_table(text, name, hints)
