import contextlib
import json
import socket

import numpy as np
import pylsl
import pytest

from support.running import column, engine, load_streams, make_run, run_through, wait_until
from support.senders import Sender, marker_outlet
from synchroscope.engine import home
from synchroscope.engine.control import ControlClient
from synchroscope.stream import InputError


@pytest.mark.parametrize("kind", ["int8", "int16", "int32", "int64", "double64"])
def test_any_numeric_type_is_recorded_as_it_came(kind):
    with Sender(kind=kind):
        run = run_through("lsl:Belt", record="a.xdf", duration_s=0.5)
    stream = load_streams("a.xdf")["Belt"]
    assert (stream["info"]["channel_format"], len(stream["time_stamps"])) == (
        [kind],
        pytest.approx(50, abs=1),
    )
    assert run.analysis.assignments[0].role == "resp"


def test_a_chest_straps_intervals_become_beats():
    strap = pylsl.StreamOutlet(pylsl.StreamInfo("Polar RR", "RR", 1, 0, "float32", "strap"))
    with engine("lsl:Polar RR", record="a.xdf") as run:
        now_s = pylsl.local_clock()
        for n in range(1, 6):
            strap.push_sample([0.75], now_s + 0.75 * n)
        wait_until(lambda: run.feeds[0].tally.samples == 5)
    np.testing.assert_allclose(column(load_streams("a.xdf")["Beats a"], "ibi_ms")[1:], 750)


def test_l1_a_stream_that_never_sends_is_warned_of():
    with Sender(mute=True), engine("lsl:Belt", record="a.xdf") as run:
        assert "has sent no samples" in wait_until(
            lambda: run.reporter.newest["alarms"].get("silent 0")
        )
    assert run.session.closed[0]["streams"][0]["samples"] == 0


def test_l3_twins_must_be_chosen_between_and_are_never_swapped():
    with Sender() as ours, Sender():
        with pytest.raises(
            InputError, match=f"2 LSL streams fit.*host={socket.gethostname()}&uid="
        ):
            make_run("lsl:Belt")
        with engine(f"lsl:Belt?uid={ours.uid}") as run:
            wait_until(lambda: run.feeds[0].tally.samples > 20)
            ours.stop()
            wait_until(lambda: "lost 0" in run.reporter.newest["alarms"])
            lost_s = run.now_s
            wait_until(lambda: run.now_s > lost_s + 2)
            assert run.feeds[0].state == "lost"


def test_l4_x3_exactly_the_picked_streams_are_recorded_even_late_or_empty():
    others = [marker_outlet(f"Room {n}") for n in range(4)]
    with engine("sim:", setup={"recording": {"also": ["Room 1", "Late", "Never"]}}) as run:
        run.command("record", path="a.xdf")
        late = marker_outlet("Late")
        wait_until(lambda: run.also[0].feed and run.also[1].feed)
        for outlet in (late, others[0], others[2]):
            outlet.push_sample(["größe <b>"])
        wait_until(lambda: run.also[1].feed.tally.samples)
    streams = load_streams("a.xdf")
    foreign = {
        name: s["time_series"]
        for name, s in streams.items()
        if not s["info"]["source_id"][0] or "synchroscope" not in s["info"]["source_id"][0]
    }
    assert {name: list(rows) for name, rows in foreign.items() if name != "Log"} == {
        "Room 1": [],
        "Late": [["größe <b>"]],
    }
    assert run.session.closed[0]["never_found"] == ["Never"]


def test_c6_unix_stamps_are_refused_unless_told_to_use_arrival():
    with Sender(ahead_s=1.7e9):
        with engine("lsl:Belt") as run:
            assert "another clock" in wait_until(
                lambda: run.reporter.newest["alarms"].get("warning 0")
            )
        run_through("lsl:Belt?stamps=arrival", record="a.xdf", duration_s=2)
    assert abs(load_streams("a.xdf")["Belt"]["time_stamps"][-1] - pylsl.local_clock()) < 30


def test_an_analog_dial_becomes_the_rating_stream(tmp_path):
    (tmp_path / "dial.csv").write_text("Dial [V]\n" + "2.5\n" * 100)
    run_through("dial.csv", rate_hz=50, record="a.xdf", speed=50)
    assert load_streams("a.xdf")["Rating a"]["time_series"].tolist() == [[5.0]] * 100


def test_stream_ids_are_stable_and_differ_between_runs_at_once():
    def ids(run):
        return {stream.spec.source_id for stream in run.streams}

    with engine("sim:") as first, engine("sim:") as second:
        assert not ids(first) & ids(second)
    with engine("sim:") as third:
        assert ids(third) == ids(first)


def test_only_the_token_commands_the_engine_and_bad_commands_do_no_harm():
    with engine("sim:") as run:
        (path,) = home.folder("runs").glob("*.json")
        assert path.stat().st_mode & 0o077 == 0
        port = json.loads(path.read_text())["port"]
        with pytest.raises(InputError, match="does not answer"):
            ControlClient(port, "guess")("stop")
        with contextlib.closing(socket.create_connection(("127.0.0.1", port))) as connection:
            connection.sendall(b"\xff[[[\n")
        for name, arguments in (
            ("nonsense", {}),
            ("mark", {"wrong": 1}),
            ("skip", {}),
            ("remap", {"maps": ["ecg=none"]}),
        ):
            with pytest.raises(InputError):
                run.command(name, **arguments)
        run.command("mark", label="still here")
        assert not run.stopping.is_set()
