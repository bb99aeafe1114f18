import socket
from pathlib import Path

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from support.running import (
    column,
    elapsed_s,
    engine,
    load_streams,
    marker_texts,
    run_through,
    wait_until,
)
from support.signals import person, write_csv
from synchroscope.analysis import analyze
from synchroscope.drivers import read_recording
from synchroscope.engine.feedback import FeedbackMeter
from synchroscope.engine.protocol_file import Feedback, Protocol, shipped
from synchroscope.engine.setup_file import EXAMPLES, load_setup
from synchroscope.stream import InputError
from synchroscope.stream.stored import save


def protocol(*phases):
    Path("p.toml").write_text(
        "".join(f"[[phases]]\nname = 'p{n}'\n{phase}\n" for n, phase in enumerate(phases))
    )
    return {"protocol": "p.toml"}


@pytest.mark.parametrize("name", shipped())
def test_every_shipped_protocol_starts(name):
    for file in ("pictures/a.png", "music/a.wav"):
        Path(file).parent.mkdir()
        Path(file).touch()
    run_through("sim:?people=2", record="a.xdf", speed=100, duration_s=2, setup={"protocol": name})
    assert marker_texts("a.xdf")[1] == f"phase start: {Protocol(name).steps[0].name}"


def test_phases_stimuli_and_questions_are_marked_on_time():
    block = (
        "items = ['x', 'y']\n[[phases.steps]]\nname = 'show {item}'\nduration_s = 7\nword = "
        "'{item}'"
    )
    run_through(
        "sim:",
        record="a.xdf",
        speed=100,
        setup=protocol("duration_s = 10.05\nquestions = [{text = 'Calm?', timeout_s = 2}]", block),
    )
    assert [(round(time_s, 3), label) for time_s, label in read_recording("a.xdf").events] == [
        (0, "protocol start: p"), (0, "phase start: p0"), (10.05, "phase end: p0"),
        (12.05, "answer: Calm? = none"), (12.05, "phase start: show x"), (12.05, "stimulus: x"),
        (19.05, "phase end: show x"), (19.05, "phase start: show y"), (19.05, "stimulus: y"),
        (26.05, "phase end: show y"), (26.05, "protocol end: p"),
    ]  # fmt: skip


def test_shuffling_is_seeded_by_the_participant():
    orders = [
        [step.word for step in Protocol("words", who).steps if step.word]
        for who in ("P1", "P1", "P2")
    ]
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[0]) == sorted(orders[2])


def test_pausing_stops_the_phases_clock_and_skip_and_stop_act_at_once():
    with engine(
        "sim:",
        record="a.xdf",
        speed=20,
        setup=protocol("duration_s = 60", "wait_for_operator = true", "duration_s = 900"),
    ) as run:
        run.command("pause", paused=True)
        wait_until(lambda: elapsed_s(run) > 65)
        assert run.reporter.newest["protocol"]["phase"] == "p0"
        run.command("pause", paused=False)
        for expected in ("p1", "p2"):
            run.command("skip")
            assert run.reporter.newest["protocol"]["phase"] == expected
        run.command("stop_protocol")
        assert run.reporter.newest["protocol"]["show"] == {}
    assert [text for text in marker_texts("a.xdf") if not text.startswith("phase")][1:] == [
        "paused",
        "resumed",
        "skipped",
        "protocol stopped: p",
    ]


def test_a_gate_opens_once_the_temperature_has_been_steady():
    times_s = np.arange(2000) / 10
    write_csv(
        Path("warming.csv"),
        {"Temp": (10, 30 + np.minimum(times_s, 50) / 50 + 0.001 * np.sin(times_s))},
    )
    run_through(
        "warming.csv",
        record="a.xdf",
        speed=500,
        setup=protocol("duration_s = 600\ngate = {measure = 'temp', within = 0.1, for_s = 60}"),
    )
    assert {label: time_s for time_s, label in read_recording("a.xdf").events}[
        "gate passed"
    ] == pytest.approx(106.5, abs=1)


def test_the_resonance_is_found_saved_and_used_for_training():
    run = run_through(
        "sim:?resonance=6.3&rate=100",
        record="a.xdf",
        participant="P1",
        speed=1000,
        setup={"protocol": "resonance"},
    )
    assert run.conductor.resonance_per_min == pytest.approx(6.3, abs=0.5)
    assert len(run.conductor.assessments) == 6
    assert min(each["adherence"] for each in run.conductor.assessments) > 0.8
    later = run_through(
        "sim:?rate=100",
        record="b.xdf",
        participant="P1",
        speed=1000,
        duration_s=180,
        setup={"protocol": "hrv-training"},
    )
    pacer = load_streams("b.xdf")["Pacer"]
    assert 60 * 20 * np.median(np.diff(column(pacer, "phase"))) == pytest.approx(
        run.conductor.resonance_per_min
    )
    assert [visit["recording"] for visit in later.session.closed[0]["visit"]["visits"]] == [
        "a.xdf",
        "b.xdf",
    ]


def test_feedback_scores_the_time_beyond_a_fixed_or_adaptive_threshold():
    values = np.sin(np.arange(6000) / 20)
    for settings, share in (
        ({"threshold": 0.5}, 1 / 3),
        ({"threshold": 0.5, "direction": "down"}, 2 / 3),
        ({"success_share": 0.7}, 0.7),
    ):
        meter = FeedbackMeter(Feedback(**settings))
        rows = np.array([meter.step(value) for value in values])
        assert meter.score == pytest.approx(share, abs=0.03)
        np.testing.assert_array_equal(rows[:, 2] >= 0.5, rows[:, 3] == 1)


def test_feedback_pauses_on_a_bad_signal_and_sham_replays_another_recording():
    signals = dict(person()[0])
    signals["ecg"] = (
        250,
        np.where(np.abs(np.arange(30_000) / 250 - 60) < 10, 0.3, signals["ecg"][1]),
    )
    write_csv(Path("loose.csv"), signals)
    run_through("sim:?heart_rate=120", record="donor.xdf", speed=500, duration_s=60)
    for sham, level_bpm in (("", 68), ("donor.xdf", 120)):
        phases = protocol(
            f"duration_s = 100\nfeedback = {{measure = 'heart_rate', sham = '{sham}'}}"
        )
        run_through("loose.csv", record=f"{level_bpm}.xdf", speed=500, setup=phases)
        shown = load_streams(f"{level_bpm}.xdf")["Feedback"]
        assert column(shown, "paused")[530:700].all()
        assert not column(shown, "paused")[100:480].any()
        assert np.nanmean(column(shown, "value")) == pytest.approx(level_bpm, rel=0.06)
        assert set(column(shown, "sham")) == {float(bool(sham))}


@pytest.mark.parametrize(
    ("phase", "cause"),
    [
        ("duraton_s = 5", r"phases\[1\].duraton_s is no known key. Did you mean duration_s"),
        ("duration_s = -5", r"phases\[1\].duration_s"),
        ("instruction = 'x'", "needs duration_s"),
        ("duration_s = 5\npicture = 'absent.png'", "absent.png. Put it there"),
        ("duration_s = 5\npacer = {inhale_s = 3}", "rate_per_min"),
        ("duration_s = 5\nfeedback = {measure = 'pair'}", "two people"),
    ],
)
def test_a_faulty_protocol_is_refused_before_anything_is_recorded(phase, cause):
    with pytest.raises(InputError, match=cause):
        run_through("sim:", record="a.xdf", setup=protocol(phase))
    assert not Path("a.xdf").exists()


def test_every_example_set_up_loads_and_survives_saving():
    for path in EXAMPLES.glob("*.toml"):
        save(load_setup(path.stem), Path("copy.toml"))
        assert load_setup("copy.toml") == load_setup(path.stem)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "Upgrade"),
        ("[model]\npreset = 'quick'", "model.preset"),
        (
            "[[sources]]\nsource = 'sim:'\nchannels = [{channel = 1, amplifier = 'ECG100C'}]",
            r"sources\[1\].channels\[1\].*gain",
        ),
        ("[people.a]\nrsp = 'II'", "people.a.rsp is no known key. Did you mean resp"),
        ("name = unquoted", "line 1"),
    ],
)
def test_a_faulty_set_up_names_its_key(text, cause):
    Path("s.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_setup("s.toml")


def test_a_set_ups_points_calibrate_a_channel_and_can_be_undone():
    Path("counts.csv").write_text("A0\n" + "596.6\n" * 20)
    channel = {
        "channel": "A0",
        "label": "Finger temp",
        "unit": "C",
        "points": [[803.6, 20], [389.6, 40]],
    }
    run_through(
        rate_hz=100,
        record="a.xdf",
        setup={"sources": [{"source": "counts.csv", "channels": [channel]}]},
    )
    (track,) = [track for track in read_recording("a.xdf").tracks if track.spec.kind == "raw"]
    stored, value = track.spec.channels[0], track.values[:1][0, 0]
    assert (stored.unit, stored.type, value) == ("°C", "Temperature", pytest.approx(30))
    assert (value - stored.offset) / stored.scale == pytest.approx(596.6)


def test_live_values_go_out_over_osc():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        heard = {}
        with engine("sim:", speed=20, setup={"osc": str(listener.getsockname()[1])}):
            while "/synchroscope/a/synchrony" not in heard:
                message = OscMessage(listener.recv(999))
                heard[message.address] = message.params[0]
    assert heard["/synchroscope/a/heart_rate_bpm"] == pytest.approx(68, abs=12)
    assert heard["/synchroscope/a/beat"] == pytest.approx(880, abs=150)


def test_a_visits_phases_have_the_rates_that_analyze_gives():
    phase = '[[phases]]\nname = "{0}"\nduration_s = 70\npacer = {{ rate_per_min = {0} }}\n'
    Path("p.toml").write_text(phase.format(18) + phase.format(5))
    run = run_through("sim:", record="a.xdf", speed=100, setup={"protocol": "p.toml"})
    (visit,) = run.session.closed[0]["visit"]["visits"]
    for ours, theirs in zip(
        visit["phases"], analyze("a.xdf", "out")["people"]["a"]["phases"], strict=True
    ):
        assert ours["means"]["breath_rate"] == pytest.approx(
            theirs["breathing"]["rate_per_min"], abs=0.01
        )
        assert ours["means"]["rmssd"] == pytest.approx(theirs["hrv"]["rmssd_ms"], abs=0.01)


def test_two_codes_cannot_share_one_file_name():
    run_through("sim:", record="{participant}.xdf", participant="1-12", speed=100, duration_s=2)
    with engine("sim:") as run:
        run.command("describe", participant="1-12")
        with pytest.raises(InputError, match="share its files with '1-12'"):
            run.command("describe", participant="11-2")


def test_stimuli_are_found_in_any_letter_case_but_not_when_hidden():
    Path("pictures").mkdir()
    for name in ("a.png", "IMG_3.JPG", "._a.png"):
        Path("pictures", name).touch()
    shown = {Path(step.picture).name for step in Protocol("picture-rating").steps}
    assert shown == {"", "a.png", "IMG_3.JPG"}
