import gzip
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synchroscope.drivers import read_recording
from synchroscope.stream import InputError

VALUES = np.round(np.random.default_rng(0).normal([0, 5], [0.5, 0.1], (500, 2)), 4)


def text(
    delimiter=",", header="time_s,ECG [mV],EDA [µS]", time=lambda n: f"{n / 250:.3f}", decimal="."
):
    lines = [
        delimiter.join([time(n), *(f"{v:.4f}" for v in row)]).replace(".", decimal)
        for n, row in enumerate(VALUES)
    ]
    return "\n".join([header.replace(",", delimiter), *lines]) + "\n"


def read(content, name="table.csv", options="", rate_hz=None):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(name + options, rate_hz)


SAVED_AS = {
    "plain": text(),
    "semicolons and decimal commas": text(";", decimal=","),
    "tabs": text("\t"),
    "spaces": text("   "),
    "spaces and decimal commas": text(" ", decimal=","),
    "stray spaces": text(" , "),
    "full-width digits": text().replace("7", "\uff17"),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "windows code page": text().encode("cp1252"),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "titles and comments": "Study 12, visit 3\n\n# exported 2024\n"
    + text().replace("\n0.400", "\n# moved, again\n0.400")
    + "End of export\n",
    "units row": text(header="Time,ECG,EDA\ns,mV,umho"),
    "units in names": text(header="TIME (s),ECG_mV,EDA in uS"),
    "empty rows": text().replace("\n0.400", "\n\n,,\n0.400") + ",,\n\n",
    "trailing delimiters": text().replace("\n", ",\n"),
    "quoted": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(",")) for line in text().splitlines()
    ),
    "gzip": gzip.compress(text().encode()),
    "milliseconds": text(header="time,ECG [mV],EDA [µS]", time=lambda n: str(4 * n)),
    "minutes": text(header="min,ECG [mV],EDA [µS]", time=lambda n: f"{n / 15000:.7f}"),
    "unix time": text(
        header="timestamp,ECG [mV],EDA [µS]", time=lambda n: f"{1.7e9 + n / 250:.3f}"
    ),
    "unix milliseconds": text(
        header="timestamp,ECG [mV],EDA [µS]", time=lambda n: str(1_700_000_000_000 + 4 * n)
    ),
    "clock over midnight": text(
        time=lambda n: f"{'23:59:59' if n < 250 else '00:00:00'}.{4 * n % 1000:03d}"
    ),
    "date and clock": text(time=lambda n: f"2024-03-01T10:00:{n / 250:06.3f}"),
    "milliseconds after a colon": text(time=lambda n: f"10:15:{n // 250:02d}:{4 * n % 1000:03d}"),
    "month names and a total": text(time=lambda n: f"01-Mar-2024 10:00:{n / 250:06.3f}")
    + "Total,1,2\n",
    "summer time begins": text(
        time=lambda n: (
            f"2024-03-31T01:59:59.{4 * n:03d}+01:00"
            if n < 250
            else f"2024-03-31T03:00:00.{4 * n - 1000:03d}+02:00"
        )
    ),
    "spreadsheet days": text(
        header="time,ECG [mV],EDA [µS]", time=lambda n: f"{45000.5 + n / 250 / 86400:.11f}"
    ),
    "a row of rates": text(header="Time,ECG,EDA\ns,mV,uSiemens\n250 Hz,250 Hz,250 Hz"),
    "a row of sensors": text(header="time_s,ECG [mV],EDA [microS]\nclock,first,second"),
    "rounded times": text(time=lambda n: f"{n / 250:.2f}"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_gives_the_same_however_it_was_saved(form):
    (track,) = read(SAVED_AS[form]).tracks
    assert (track.spec.rate_hz, [channel.unit for channel in track.spec.channels]) == (
        250,
        ["mV", "µS"],
    )
    np.testing.assert_allclose(track.values[:], VALUES, atol=1e-12)
    np.testing.assert_allclose(track.times_s - track.times_s[0], np.arange(500) / 250, atol=1e-6)


def test_a_spreadsheet():
    book = openpyxl.Workbook()
    for row in (
        ["My study"],
        [],
        ["time (s)", "ECG", "EDA"],
        *([n / 250, *row] for n, row in enumerate(VALUES.tolist())),
    ):
        book.active.append(row)
    book.save("table.xlsx")
    np.testing.assert_allclose(read_recording("table.xlsx").tracks[0].values[:], VALUES)


def test_an_empty_cell_is_a_missing_sample_and_missing_rows_are_a_gap():
    lines = text().splitlines()
    lines[11] = "0.040,,5.5"
    recording = read("\n".join(lines[:101] + lines[201:]))
    np.testing.assert_array_equal(recording.tracks[0].values[10:11], [[np.nan, 5.5]])
    assert recording.tracks[0].times_s[99:101] == pytest.approx([0.396, 0.8])
    assert "gap" in recording.warnings[0]
    np.testing.assert_array_equal(
        read("ECG\n1.5\n\n2.5\n3.5\n", rate_hz=100).tracks[0].values[:][:, 0],
        [1.5, np.nan, 2.5, 3.5],
    )


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 1", "inf"])
def test_a_bad_cell_in_the_first_row_is_one_missing_sample(cell):
    content = text(header="time_s,ECG,EDA,note").replace(f"{VALUES[0, 0]:.4f}", cell, 1)
    track = read(content.replace("\n1.900", ",go\n1.900")).tracks[0]
    assert [channel.label for channel in track.spec.channels] == ["ECG", "EDA"]
    assert not np.isfinite(track.values[0, 0])
    np.testing.assert_array_equal(track.values.flat[1:], VALUES.flat[1:])


@pytest.mark.parametrize("header", ["time_s,ECG,EDA", "time_s,x,y", "time,x,y\ns,mV,µS"])
@pytest.mark.parametrize("rate_hz", [None, 250])
def test_a_word_for_the_first_time_shifts_nothing(header, rate_hz):
    content = text(header=header, time=lambda n: f"{n / 250:.3f}" if n else "start")
    recording = read(content, rate_hz=rate_hz)
    track = recording.tracks[0]
    assert list(track.spec.labels) == header.split()[0].split(",")[1:]
    np.testing.assert_array_equal(track.values, VALUES)
    np.testing.assert_allclose(track.times_s, np.arange(500) / 250, atol=1e-9)
    assert "'start'" in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("time_s,ECG,EDA\nRate,250,250", ["ECG", "EDA"]),
        ("time_s,ECG,EDA\nGain,1,5", ["ECG", "EDA"]),
        ("time_s,x,y\nRate,250,250", ["x", "y"]),
        ("Study,Visit,Room\ntime_s,1,5", ["1", "5"]),
    ],
)
def test_numbers_in_the_headings_are_no_samples(header, labels):
    recording = read(text(header=header))
    assert list(recording.tracks[0].spec.labels) == labels
    np.testing.assert_array_equal(recording.tracks[0].values, VALUES)
    assert not recording.warnings


def test_a_first_row_that_may_be_a_sample_is_not_skipped_silently():
    recording = read(text(header="time_s,ECG,EDA\nstart,0,5"))
    np.testing.assert_array_equal(recording.tracks[0].values, VALUES)
    assert "line 2 begins with 'start'" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause", "option", "rate_hz"),
    [
        ("ECG,EDA\n" + "0.5,1.5\n" * 9, "--rate", "?rate=100", 100),
        ("time,ECG\n" + "".join(f"{n},0.5\n" for n in range(9)), "time=ms", "?time=ms", 1000),
        ("12,5\n13,25\n14,5\n", "decimal=comma", "?decimal=comma&rate=100", 100),
        ("ECG\tEDA\n1,234\t5,678\n1,235\t5,679\n", "decimal=comma", "?decimal=comma&rate=100", 100),
        ("ECG;EDA\n998;5\n1.003;5\n990;6\n", "decimal=comma", "?decimal=comma&rate=100", 100),
        ("time_s,ECG\n0,1.5\n0.2,2.5\n0.1,3.5\n", "line 4", "?rate=100", 100),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, cause, option, rate_hz):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, options=option).tracks[0].spec.rate_hz == rate_hz


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("a," * 5000 + "\n" + "1," * 5000, "limit"),
        ("1" * (2 << 20), "limit"),
        (gzip.compress(bytes(140 << 20), 6), "limit"),
        ("time_s,ECG\n0,1\n1e-9,2\n2e-9,3\n", "limit"),
        (text().replace("\n0.400,", "\n0.400,1.2.3"), "Line 102"),
        (text().replace("\n1.900,", "\n1.900,7,"), "Line 477"),
        (re.sub(r"-([\d.]+)", r"(\1)", text()), "where a plain number"),
        (re.sub(r"-([\d.]+)", r"\1-", text()), "where a plain number"),
        (re.sub(r"(\d)\n", r"\1 µS\n", text()), "Line 2 .* unit in its name"),
        (re.sub(r"(\n[\d.]+),", r"\1 s,", text()), "Line 2 .* unit in its name"),
        (b"\x89PNG\0\0\0\x01\x02", "neither text"),
    ],
    ids=range(12),
)
def test_damage_and_absurd_sizes_are_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "800\n900\n850\n",
        "0.8\n0.9\n0.85\n",
        "RR (s);x\n0,8;1\n0,9;2\n0,85;3\n",
        "[Params]\nInterval=238\n[HRData]\n800\n900\n850\n",
    ],
)
def test_beat_intervals(content):
    (track,) = read(content, "beats.txt").tracks
    np.testing.assert_allclose(track.values[:][:, 0], [800, 900, 850])
    np.testing.assert_allclose(track.times_s, [0.8, 1.7, 2.55])


def test_times_of_beats_and_intervals_stamped_by_the_second():
    intervals_ms = np.random.default_rng(0).integers(380, 460, 100)
    times_s = 2 + np.cumsum(intervals_ms) / 1000
    (track,) = read("".join(f"{s:.3f}\n" for s in (2, *times_s))).tracks
    np.testing.assert_allclose([track.times_s, track.values[:, 0]], [times_s, intervals_ms])
    lines = (f"10:00:{int(s):02d};{ms}\n" for s, ms in zip(times_s, intervals_ms, strict=True))
    (track,) = read("time;RR [ms]\n" + "".join(lines)).tracks
    assert (track.spec.rate_hz, track.values[:, 0].tolist()) == (0, intervals_ms.tolist())


def test_a_column_filled_every_so_many_rows_has_its_own_rate():
    lines = (f"{n / 100},{n},{n if n % 25 == 0 else ''}\n" for n in range(1000))
    fast, slow = read("time_s,ECG,EDA\n" + "".join(lines)).tracks
    assert (fast.spec.rate_hz, slow.spec.rate_hz) == (100, 4)
    np.testing.assert_allclose(slow.values[:, 0], 100 * slow.times_s)


def test_scattered_dropped_rows_are_gaps():
    kept = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.03)
    (track,) = read("time_s,ECG\n" + "".join(f"{n / 250},1\n" for n in kept)).tracks
    assert track.spec.rate_hz == 250
    np.testing.assert_allclose(track.times_s, kept / 250, atol=1e-9)


def test_dates_count_and_two_parts_after_one_are_hours_and_minutes():
    stamps = ["31.01.2024 10:00", "31.01.2024 10:01", "31.01.2024 10:02", "01.02.2024 09:00"]
    stamps[3:] = [f"01.02.2024 09:{n:02d}" for n in range(20)]
    (track,) = read("time;temp\n" + "".join(f"{stamp};30\n" for stamp in stamps)).tracks
    assert track.times_s[:5] - track.times_s[0] == pytest.approx([0, 60, 120, 82800, 82860])


def test_names_that_could_mislead():
    rows = [f"{30 + n % 3},{n / 10},{n % 5}" for n in range(30)]
    assert read("\n".join(["T,time_s,EDA", *rows])).tracks[0].spec.labels == ["T", "EDA"]
    from_r = ['"T","time_s","EDA"', *(f'"{n}",{row}' for n, row in enumerate(rows, 1))]
    assert read("\n".join(from_r)).tracks[0].column("EDA").tolist() == [n % 5 for n in range(30)]


def test_a_marker_column_may_mix_codes_and_words():
    marks = {3: "7", 9: "start"}
    lines = (f"{n / 10},1.5,{marks.get(n, 0)}\n" for n in range(30))
    events = read("time_s,ECG,marker\n" + "".join(lines)).events
    assert [(round(time_s, 6), label) for time_s, label in events] == [(0.3, "7"), (0.9, "start")]


def test_empaticas_files_may_be_renamed():
    content = "1600000000.000000\n4.000000\n" + "0.5\n" * 8
    (track,) = read(content, "p01_EDA.csv").tracks
    assert (track.spec.rate_hz, track.values[:, 0].tolist()) == (4, [0.5] * 8)
    with pytest.raises(InputError, match="Empatica"):
        read(content, "p01.csv")


def test_openbcis_index_shows_lost_samples():
    kept = [n for n in range(600) if not 300 <= n < 310]
    head = "%OpenBCI\n%Number of channels = 1\n%Sample Rate = 250 Hz\n"
    (track,) = read(head + "".join(f"{n % 256}, 1, 2, 3, 4\n" for n in kept)).tracks
    np.testing.assert_allclose(250 * track.times_s, kept)


ACQKNOWLEDGE = (
    "a.acq\n2 msec/sample\n2 channels\nECG\nmV\nEDA\nmicrosiemens\nsec\tCH1\tCH2\t\n\t4 "
    "samples\t2 samples\t\n0\t1\t5\t\n0.002\t2\t5\t\n0.004\t3\t6\t\n0.006\t4\t6\t\n"
)


def test_acqknowledges_text_with_its_header():
    fast, slow = read(ACQKNOWLEDGE, "export.txt").tracks
    assert (fast.spec.rate_hz, fast.values[:][:, 0].tolist()) == (500, [1, 2, 3, 4])
    assert (slow.spec.rate_hz, slow.spec.channels[0].unit, slow.values[:][:, 0].tolist()) == (
        250,
        "µS",
        [5, 6],
    )


def test_bids_with_its_sidecar_and_events():
    sidecar = {
        "SamplingFrequency": 100,
        "StartTime": -2,
        "Columns": ["cardiac", "respiratory"],
        "cardiac": {"Units": "mV"},
    }
    Path("sub-1_task-a_physio.json").write_text(json.dumps(sidecar))
    Path("sub-1_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n1.5\t0\tgo\n")
    recording = read(gzip.compress(b"1\t2\nn/a\t4\n"), "sub-1_task-a_physio.tsv.gz")
    np.testing.assert_array_equal(recording.tracks[0].values[:], [[1, 2], [np.nan, 4]])
    assert (recording.tracks[0].spec.channels[0].unit, recording.events) == ("mV", [(3.5, "go")])
    Path("sub-1_task-a_events.tsv").unlink()
    Path("task-a_events.tsv").write_text("onset\ttrial_type\tvalue\n1\tn/a\t7\n")
    assert read_recording("sub-1_task-a_physio.tsv.gz").events == [(3, "7")]
    Path("task-a_events.tsv").write_text("onset\nsoon\n")
    with pytest.raises(InputError, match="Line 2 of task-a_events"):
        read_recording("sub-1_task-a_physio.tsv.gz")


SEEDS = [
    text()[:300], ACQKNOWLEDGE, "[Params]\nInterval=5\n[HRData]\n60\n61\n", "800\n900\n",
    "Interval=\t0.01 s\nChannelTitle=\tECG\nRange=\t2 mV\n0\t1\t#* go\n0.01\t2\n",
    "%OpenBCI\n%Number of channels = 1\n%Sample Rate = 250 Hz\n0, 1, 2, 3, 4\n1, 1, 2, 3, 4\n",
    '# OpenSignals\n# {"a": {"sensor": ["ECG"], "column": ["nSeq", "A1"], "sampling rate": 100, '
    '"resolution": [10]}}\n# EndOfHeader\n0\t5\n1\t6\n',
]  # fmt: skip


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 5), st.text('019.,;:\t\n "#-eé', max_size=5)),
        max_size=4,
    ),
)
def test_fuzzing_ends_in_a_sound_recording_or_a_clear_error(content, changes):
    for at, length, new in changes:
        content = content[: at % len(content)] + new + content[at % len(content) + length :] or "x"
    try:
        recording = read(content)
    except InputError:
        assert changes
        return
    for track in recording.tracks:
        assert track.values[:].shape == (len(track.times_s), len(track.spec.channels))
        assert (np.diff(track.times_s) >= 0).all()
