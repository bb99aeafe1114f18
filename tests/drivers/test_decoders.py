import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synchroscope.drivers import bitalino, cyton, olimex
from synchroscope.drivers.amplifiers import amplifier_channel
from synchroscope.drivers.digital_lines import LineMarkers
from synchroscope.drivers.emulators import boards
from synchroscope.drivers.framing import FrameFinder
from synchroscope.drivers.interleaved import Deinterleaver
from synchroscope.drivers.plotter_lines import Line, LineSplitter, parse_line
from synchroscope.drivers.plux import sensor_channel
from synchroscope.drivers.tick_counter import TickCounter
from synchroscope.drivers.trigger_box import TriggerDecoder
from synchroscope.stream.scaling import in_units


def frame(text):
    return np.frombuffer(bytes.fromhex(text), np.uint8)[None]


@pytest.mark.parametrize(
    ("text", "counter", "values"),
    [
        ("00 19 96 CD F0 CA 51", 5, [700, 205, 600, 400, 1, 1, 0, 0]),
        ("00 C8 06", 0, [512, 1, 1, 0, 0]),
        ("7E F8 FF 00 02 04 A0 F7", 15, [1, 2, 3, 1023, 33, 62, 1, 0, 1, 0]),
    ],
)
def test_bitalinos_worked_frames(text, counter, values):
    counters = bitalino.framing(len(values) - 4).counters
    assert counters(frame(text)).tolist() == [counter]
    assert bitalino.decode(frame(text), len(values) - 4).tolist() == [values]
    assert counters(
        frame(text) ^ 4 * (np.arange(len(text.split())) == 1).astype(np.uint8)
    ).tolist() == [-1]


def test_cytons_worked_frame():
    packet = frame(
        "A0 2A 00AEC3 FF513D 000001 FFFFFF 7FFFFF 800000 000000 000000 0200 03FF 0000 C1"
    )
    assert cyton.FRAMING.counters(packet).tolist() == [42]
    assert cyton.decode(packet).tolist() == [
        [44739, -44739, 1, -1, 8388607, -8388608, 0, 0, 512, 1023, 0]
    ]
    assert 44739 * cyton.microvolts_per_count(24) == pytest.approx(999.995, abs=1e-3)


def test_olimexs_captured_packet():
    packet = frame("A5 5A 02 39 01CF 0214 01FF 01FC 0223 0204 01")
    assert olimex.FRAMING.counters(packet).tolist() == [57]
    assert olimex.decode(packet).tolist() == [[463, 532, 511, 508, 547, 516, 1]]


def test_sensors_and_amplifiers_give_their_units():
    sensors = [
        sensor_channel(name, name, 10) for name in ("ecg", "eda", "resp", "ntc", "ntc", "ntc")
    ]
    np.testing.assert_allclose(
        in_units(sensors, np.array([[700, 205, 600, 400, 512, 0]]))[0],
        [0.5508, 5.005, 8.594, 35.46, 25.0, np.nan],
        rtol=3e-4,
    )
    amplifiers = [
        amplifier_channel(*each)
        for each in (
            ("ECG100C", 2000),
            ("GSR100C", 5),
            ("RSP100C", None),
            ("SKT100C", 2),
            ("dial", None),
        )
    ]
    np.testing.assert_allclose(
        in_units(amplifiers, np.array([[2.0, 2, 2, 4.3, 2.5]]))[0], [1, 10, 2, 37, 5]
    )


def test_mixed_rates_are_taken_apart_at_any_cut():
    data, decoder = (
        np.array([10, 20, 30, 11, 12, 21, 13, 14, 22, 31.0]).tobytes(),
        Deinterleaver([1, 2, 4]),
    )
    parts = [decoder.feed(data[at : at + 3]) for at in range(0, len(data), 3)]
    assert [np.concatenate(own).tolist() for own in zip(*parts, strict=True)] == [
        [10, 11, 12, 13, 14],
        [20, 21, 22],
        [30, 31],
    ]


def test_digital_lines_and_trigger_boxes_become_markers():
    batch = LineMarkers(1, [0, 2]).process(
        np.arange(6), np.array([[0, 0], [5, 0], [5, 0], [0, 0], [5, 5], [0, 5]])
    )
    assert (batch.ticks.tolist(), batch.values[:, 0].tolist()) == ([1, 4, 5], ["1", "5", "4"])
    assert TriggerDecoder("bytes").feed(b"\x07\x00\xff") == ["7", "255"]
    lines = TriggerDecoder("lines")
    assert lines.feed(b"go\r\nst") + lines.feed(b"op\n") == ["go", "stop"]


@pytest.mark.parametrize(
    ("raw", "line"),
    [
        (b"1,, 2\t-3.5\r", Line((), (1, 2, -3.5))),
        (b"ecg:512,resp:3 7", Line(("ecg", "resp"), (512, 3))),
        (b"ecg: 512", Line()),
        (b"1;2", Line()),
        (b"1,\xff2", Line()),
        (b"ecg resp", Line(("ecg", "resp"))),
        (b" ", None),
    ],
)
def test_lines_follow_the_plotters_rules(raw, line):
    assert parse_line(raw) == line


def test_s3_bytes_before_the_first_line_give_no_false_sample():
    assert LineSplitter().feed(b"\xff\xfe\x00\x80\x9112,34\n56,78\n9") == [Line((), (56, 78))]


@pytest.mark.parametrize(
    ("per_tick", "readings", "ticks"),
    [
        (1, [253, 254, 255, 0, 1], [0, 1, 2, 3, 4]),
        (1, [98, 99, 0, 1], [0, 1, 2, 3]),
        (1, [250, 251, 3, 4], [0, 1, 9, 10]),
        (1, [10, 11, 812, 13, 14], [0, 1, 3, 4]),
        (4, [0, 4, 9, 12, 24, 28], [0, 1, 2, 3, 6, 7]),
        (1, [254, 255, 1, 2], [0, 1, 2, 3]),
        (1, [996, 997, 2, 3], [0, 1, 6, 7]),
        (1, [4998, 4999, 7, 8], [0, 1, 2, 3]),
        (4, [992, 996, 0, 4], [0, 1, 2, 3]),
        (4, [6000, 6004, 120, 124], [0, 1, 2, 3]),
        (4, [0, 4, 11, 12, 16], [0, 1, 2, 3, 4]),
    ],
)
def test_counters_and_clocks_may_wrap_jump_or_be_damaged(per_tick, readings, ticks):
    counter = TickCounter(per_tick, 250)
    assert [tick for reading in readings for tick, _ in counter.place(reading, ())] == ticks


def test_a_loop_of_uneven_pace_loses_nothing():
    readings_ms = np.cumsum(np.random.default_rng(0).choice([4, 4, 4, 5, 9], 1000))
    counter = TickCounter(5.2, 192)
    ticks = [tick for reading in readings_ms for tick, _ in counter.place(reading, ())]
    assert ticks[100:] == list(range(ticks[100], ticks[100] + 900))


def stream_of(name):
    kinds = {
        "bitalino": (boards.BitalinoEmulator(), b"\x3d", bitalino.framing(4)),
        "cyton": (boards.CytonEmulator(), b"b", cyton.FRAMING),
        "olimex": (boards.OlimexEmulator(), b"", olimex.FRAMING),
    }
    board, start, framing = kinds[name]
    board.hear(start)
    return board.play(np.random.default_rng(0).normal([0, 0, 8, 30], 0.5, (200, 4))), framing


def found_in(data, framing, size):
    finder = FrameFinder(framing)
    parts = [finder.feed(data[at : at + size]) for at in range(0, len(data), size)] + [
        finder.idle()
    ]
    return np.concatenate([ticks for ticks, _ in parts]), np.vstack([frames for _, frames in parts])


@pytest.mark.parametrize("name", ["bitalino", "cyton", "olimex"])
def test_s1_a_hole_anywhere_costs_only_its_frames_and_leaves_their_gap(name):
    data, framing = stream_of(name)
    sent = np.frombuffer(data, np.uint8).reshape(200, -1)
    for at in range(100 * framing.size, 102 * framing.size):
        ticks, frames = found_in(data[:at] + data[at + 37 :], framing, 11)
        np.testing.assert_array_equal(frames, sent[ticks])
        assert len(ticks) >= 200 - 37 // framing.size - 3
        assert ticks[-1] == 199


@pytest.mark.parametrize("name", ["bitalino", "cyton", "olimex"])
@given(seed=st.integers(0, 999), count=st.integers(1, 300), size=st.integers(1, 90))
def test_garbage_between_frames_costs_none(name, seed, count, size):
    data, framing = stream_of(name)
    garbage, at = np.random.default_rng(seed).bytes(count), 100 * framing.size
    ticks, frames = found_in(garbage + data[:at] + garbage + data[at:], framing, size)
    assert frames.tobytes() == data
    assert ticks.tolist() == list(range(200))


@settings(max_examples=200)
@given(
    st.lists(
        st.binary(max_size=400)
        | st.sampled_from(
            [b"\xa5\x5a\x02", b"\xa0" * 99, bytes(99), b"1," * 3000, b"\n", b"a:1e99 "]
        ),
        max_size=12,
    )
)
def test_fuzzing_never_raises_and_holds_little(pieces):
    finders = [
        FrameFinder(framing)
        for framing in (cyton.FRAMING, olimex.FRAMING, *map(bitalino.framing, (1, 6)))
    ]
    splitter, triggers, joiner = LineSplitter(), TriggerDecoder("lines"), cyton.DaisyJoiner()
    for piece in pieces:
        found = [finder.feed(piece) for finder in finders]
        assert all((np.diff(ticks) > 0).all() for ticks, _ in found)
        assert joiner.join(*found[0])[1].shape[1] == 19
        splitter.feed(piece)
        triggers.feed(piece)
        held = [
            value
            for each in (*finders, splitter, triggers)
            for value in vars(each).values()
            if isinstance(value, bytes)
        ]
        assert max(map(len, held)) <= 4097
