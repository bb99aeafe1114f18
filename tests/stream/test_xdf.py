import io
import struct

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from synchroscope.drivers import read_recording
from synchroscope.stream import Channel, InputError, StreamSpec, Track
from synchroscope.stream.metadata import spec_to_xml
from synchroscope.stream.model import marker_spec, marker_track, regular_track
from synchroscope.stream.xdf.chunks import BOUNDARY, SampleCodec, chunk
from synchroscope.stream.xdf.encoder import StreamEncoder, boundary, file_header, whole_file
from synchroscope.stream.xdf.reader import XdfIndex, read_xdf
from synchroscope.stream.xdf.repair import clean_copy

RAMP = StreamSpec("ramp", (Channel("count"),), 10.0)


def ramp_file(ours=True):
    """Twenty seconds in which each value is ten times its time, with a boundary every two."""
    encoder, codec, stream_id = StreamEncoder(1, RAMP), SampleCodec(RAMP), struct.pack("<I", 1)
    parts = [
        file_header(),
        encoder.header() if ours else chunk(2, stream_id + spec_to_xml(RAMP).encode()),
    ]
    for second in range(20):
        counts = 10.0 * second + np.arange(10)
        samples = (counts / 10, counts[:, None])
        parts.append(
            encoder.samples(*samples) if ours else chunk(3, stream_id + codec.encode(*samples))
        )
        parts += [boundary() if ours else chunk(5, BOUNDARY)] * (second % 2)
    return b"".join([*parts, encoder.footer() if ours else chunk(6, stream_id + b"<info></info>")])


def read(data):
    return read_xdf(io.BytesIO(data), "test.xdf")


def assert_true_values(recording):
    (track,) = recording.tracks
    np.testing.assert_allclose(track.values[:][:, 0], 10 * track.times_s, atol=1e-4)
    return len(track.times_s)


def test_the_worked_chunks():
    times_s, values = SampleCodec(RAMP).decode(
        bytes.fromhex("0102 08 0000000000002440 0000803F 00 000000C0")
    )
    assert (times_s.tolist(), values.tolist()) == ([10, 10.1], [[1], [-2]])
    content = struct.pack("<I", 2) + SampleCodec(marker_spec()).encode(
        np.array([10.0]), np.array([["go"]], object)
    )
    assert chunk(3, content) == bytes.fromhex(
        "01 15 0300 02000000 0101 08 0000000000002440 0102 676F"
    )


def test_stock_pyxdf_keeps_the_times_across_a_short_dropout(tmp_path):
    times_s = np.delete(100 + np.arange(2500) / 250, slice(1000, 1050))
    signal = Track(
        StreamSpec("a <b> & c", (Channel("ECG", "µV"),), 250.0, format="int16"),
        times_s,
        np.arange(2450)[:, None],
    )
    (tmp_path / "a.xdf").write_bytes(whole_file([signal, marker_track([(101.0, "größe\n")])]))
    streams, header = pyxdf.load_xdf(str(tmp_path / "a.xdf"))
    np.testing.assert_array_equal(streams[0]["time_stamps"], times_s)
    assert streams[0]["info"]["name"] == ["a <b> & c"]
    assert streams[1]["time_series"] == [["größe\n"]]
    assert header["info"]["synchroscope_format"] == ["1"]


@pytest.mark.parametrize("ours", [True, False])
def test_x1_a_file_cut_at_any_byte_gives_every_whole_chunk(ours):
    data, counts = ramp_file(ours), []
    for size in range(data.index(b"</desc></info>") + 14, len(data)):
        recording = read(data[:size])
        counts.append(assert_true_values(recording))
        assert recording.warnings
    assert sorted(set(counts)) == list(range(0, 201, 10))
    assert counts == sorted(counts)


def test_x2_reading_resumes_at_the_next_boundary_and_names_the_span():
    data = bytearray(ramp_file(ours=False))
    start = data.index(BOUNDARY) + 16 + 140
    assert data[start : start + 4] == b"\x01\x8a\x03\x00"
    data[start : start + 2] = bytes(2)
    recording = read(bytes(data))
    assert assert_true_values(recording) == 190
    assert "from 2.90 s to 4.00 s" in recording.warnings[0]


@settings(max_examples=300)
@given(st.integers(0, 2900), st.binary(min_size=1, max_size=200))
def test_no_damage_lets_a_wrong_value_through(back, garbage):
    data = ramp_file()
    start = len(data) - 250 - back
    damaged = data[:start] + garbage + data[start + len(garbage) :]
    recording = read(damaged)
    assert assert_true_values(recording) >= 170
    assert recording.warnings or damaged == data
    repaired = read(b"".join(clean_copy(XdfIndex(io.BytesIO(damaged), "test.xdf"))))
    assert assert_true_values(repaired) == len(recording.tracks[0].times_s)
    assert not repaired.warnings


@settings(max_examples=400)
@given(
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 3400), st.binary(min_size=1, max_size=12)), max_size=6),
)
def test_fuzzing_ends_in_a_recording_or_a_clear_error(ours, changes):
    data = bytearray(ramp_file(ours))
    for at, garbage in changes:
        data[at : at + len(garbage)] = garbage
    try:
        tracks = read(bytes(data)).tracks
    except InputError:
        return
    assert all(len(track.values[:]) == len(track.times_s) for track in tracks)


def test_a_newer_format_and_absurd_sizes_are_refused():
    with pytest.raises(InputError, match="Upgrade"):
        read(ramp_file().replace(b"format>1<", b"format>9<"))
    xml = spec_to_xml(RAMP).replace("count>1<", "count>999999999<").encode()
    with pytest.raises(InputError, match="limit"):
        read(file_header() + chunk(2, struct.pack("<I", 1) + xml))


def test_c5_c6_a_false_rate_and_another_clock_are_named(tmp_path):
    signal = regular_track("belt", [Channel("resp")], 10, np.zeros((7000, 1)), 7e4)
    events_s = 7e4 + np.arange(400) * 1.7
    false_rate = Track(
        StreamSpec("events", (Channel("code"),), 1e4, "Markers"), events_s, np.ones((400, 1))
    )
    unix = regular_track("watch", [Channel("hr")], 1, np.zeros((700, 1)), 1.7e9)
    (tmp_path / "a.xdf").write_bytes(whole_file([signal, false_rate, unix]))
    recording = read_recording(tmp_path / "a.xdf")
    assert "'events' declares 10000 Hz" in recording.warnings[0]
    assert "'watch'" in recording.warnings[1]
    assert recording.duration_s == pytest.approx(700)
    np.testing.assert_allclose(
        [time_s for time_s, _ in recording.events], events_s - 7e4, atol=1e-9
    )
