"""Files as users bring them."""

import gzip
from pathlib import Path
from types import SimpleNamespace

import bioread
import edfio
import numpy as np
import pytest
import pyxdf

from synchroscope.drivers import read_recording
from synchroscope.stream import InputError


def channels(recording):
    """Each signal's label, unit, rate and values."""
    return [
        (c.label, c.unit, t.spec.rate_hz, t.values[:][:, n])
        for t in recording.inputs
        if not t.spec.is_text
        for n, c in enumerate(t.spec.channels)
    ]


def test_every_file_opens(data):
    paths = [path for path in data.glob("formats/*/*") if path.name not in ("LICENSE", "tags.csv")]
    assert len(paths) > 30
    assert all(read_recording(path).duration_s > 0 for path in paths)


@pytest.mark.parametrize(
    "name", ["physio-5.0.1", "physio-4.2.0-c", "physio-3.8.1-c", "nojournal-5.0.1"]
)
def test_a1_a2_a5_every_version_of_one_acq_recording_agrees(data, name):
    recording = read_recording(data / f"formats/acq/{name}.acq")
    found, newest = (
        channels(recording)[-3:],
        channels(read_recording(data / "formats/acq/physio-5.0.1.acq"))[-3:],
    )
    assert [(unit, rate_hz) for _, unit, rate_hz, _ in found] == [
        ("mV", 1000),
        ("V", 3.90625),
        ("µS", 2000),
    ]
    assert recording.duration_s == pytest.approx(61.9, abs=0.01)
    assert 3 < found[2][3].mean() < 5
    for mine, theirs in zip(found, newest, strict=True):
        # The copy saved as version 3.8.1 differs in its last, incomplete 256 ms.
        shared = int(61.69 * mine[2]) if "3.8.1" in name else None
        np.testing.assert_allclose(mine[3][:shared], theirs[3][:shared], atol=1e-6)
    markers = bioread.read_file(str(data / f"formats/acq/{name}.acq")).event_markers
    assert [time_s for time_s, _ in recording.events] == pytest.approx(
        [marker.sample_index / 2000 for marker in markers]
    )
    assert len(markers) == (10 if name.startswith("physio") else 1)


def test_a1_an_unreadable_acq_names_an_export_that_works(data, tmp_path):
    (tmp_path / "new.acq").write_bytes((data / "formats/acq/physio-5.0.1.acq").read_bytes()[:3000])
    with pytest.raises(InputError, match=r"new\.acq.*text or EDF"):
        read_recording(tmp_path / "new.acq")


def test_a3_channels_that_share_a_name_are_all_kept(data):
    first, second = channels(read_recording(data / "formats/acq/r35_test.acq"))
    assert first[0] == second[0]
    assert not np.array_equal(first[3], second[3])


def test_a4_a_broken_journal_costs_only_a_warning(data, tmp_path, monkeypatch):
    whole = (data / "formats/acq/physio-5.0.1.acq").read_bytes()
    (tmp_path / "a.acq").write_bytes(whole[: whole.rindex(b"<!DOCTYPE") - 300])
    assert len(channels(read_recording(tmp_path / "a.acq"))[1][3]) == 61_893

    def unparsable(*_):
        raise ValueError("not a journal")

    monkeypatch.setattr(
        bioread.reader.JournalReader,
        "create_journal_reader",
        lambda _: SimpleNamespace(read_journal=unparsable),
    )
    recording = read_recording(data / "formats/acq/physio-5.0.1.acq")
    assert (len(channels(recording)[1][3]), len(recording.events)) == (61_893, 10)
    assert "journal" in recording.warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "tolerance"),
    [
        ("biopac-text/eeg_noheader.acq", "biopac-text/eeg_noheader.txt", 1e-3),
        ("edf/supine_1min.edf", "opensignals/supine_1min.txt", 2e-3),
        ("edf/short_psg.edf", "edf/short_psg.bdf", 0.01),
        (
            "openbci/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt",
            "openbci/OpenBCI_GUI-v5-blinks-jawClench-alpha.txt",
            0,
        ),
        (
            "openbci/OpenBCI_GUI-v5-blinks-jawClench-alpha.txt",
            "openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt",
            0,
        ),
    ],
)
def test_one_recording_in_two_formats_agrees(data, first, second, tolerance):
    mine, theirs = (
        channels(read_recording(data / "formats" / name))[0] for name in (first, second)
    )
    assert mine[2] == theirs[2]
    assert abs(len(mine[3]) - len(theirs[3])) <= 1
    np.testing.assert_allclose(mine[3][:4990], theirs[3][:4990], atol=tolerance)


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_other_recorders_xdf_reads_as_in_pyxdf(data, tmp_path, name):
    path = data / f"formats/xdf/{name}.xdf"
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(path.read_bytes(), 1))
    theirs = {
        s["info"]["stream_id"]: s for s in pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    }
    for track in read_recording(tmp_path / "a.xdfz").tracks:
        np.testing.assert_allclose(
            track.times_s, theirs[track.stream_id]["time_stamps"], atol=0.001
        )
        assert (
            track.values[:].tolist()
            == np.array(theirs[track.stream_id]["time_series"]).tolist()[: len(track.times_s)]
        )


def test_labchart_empatica_and_annotations(data):
    chart = read_recording(data / "formats/labchart/labchart_file.example.txt")
    assert [(label, unit) for label, unit, _, _ in channels(chart)[2:4]] == [
        ("EMG", "mV"),
        ("Pressure", "cmH2O"),
    ]
    assert (np.diff(chart.tracks[0].times_s) > 0.011).sum() == 5
    assert chart.events[0] == (pytest.approx(1.93), "INSPI")
    watch = read_recording(data / "formats/empatica")
    assert [
        (t.spec.labels[0], t.spec.rate_hz, round(t.times_s[0] - watch.start_s, 1))
        for t in watch.tracks
    ] == [("EDA", 4, 0), ("TEMP", 4, 0), ("HR", 1, 10), ("IBI", 0, 83.5)]
    assert read_recording(data / "formats/edf/SC4001EC-Hypnogram.edf").events[1] == (
        30630,
        "Sleep stage 1",
    )


def test_wfdb_keeps_mixed_rates_and_missing_units(data):
    found = {
        label: (unit, rate_hz)
        for label, unit, rate_hz, _ in channels(read_recording(data / "drivedb/drive05.hea"))
    }
    assert (found["ECG"], found["hand GSR"]) == (("", 496), ("", 31))


def test_edf_in_latin_1_and_with_our_gaps():
    signal = edfio.EdfSignal(np.arange(40.0), 10, label="EDA", physical_dimension="uS")
    notes = [edfio.EdfAnnotation(1, 0.5, "missing: EDA"), edfio.EdfAnnotation(2.5, None, "TXr")]
    content = edfio.Edf([signal], annotations=notes).to_bytes()
    Path("a.edf").write_bytes(content.replace(b"uS", b"\xb5S").replace(b"TXr", b"T\xfcr"))
    recording = read_recording("a.edf")
    ((_, unit, _, values),) = channels(recording)
    assert (unit, recording.events) == ("µS", [(2.5, "Tür")])
    assert np.flatnonzero(np.isnan(values)).tolist() == [10, 11, 12, 13, 14]
