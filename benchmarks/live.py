"""Prints the live figures of docs/performance.md. Linux only; every part stops by itself.

Name parts to run only those: latency, window, review, cpu, start, stalls, soak, and load or
load=PEOPLE,SECONDS,HZ. Those with windows need a display of 1600x900, such as Xvfb gives.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from synchroscope.drivers import read_recording
from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.stream import lsl
from synchroscope.ui.link import Link

COMMAND = str(Path(sys.executable).with_name("synchroscope"))


@contextlib.contextmanager
def running(*arguments):
    """The process, and a link to its run."""
    run_id = f"bench{time.monotonic_ns()}"
    with subprocess.Popen(
        [COMMAND, *map(str, arguments), "--run-id", run_id],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process, Link(lsl.find_one("name", f"synchroscope {run_id}", 120))
        finally:
            process.terminate()


def statuses(process, link, for_s=np.inf):
    end_s = time.monotonic() + for_s
    while process.poll() is None and time.monotonic() < end_s:
        time.sleep(0.05)
        if link.poll() and link.status["state"] == "running":
            yield link.status


def spread(name, delays_s):
    print(
        f"{name}: "
        + ", ".join(
            f"{share} % within {1000 * np.percentile(delays_s, share):.1f} ms"
            for share in (50, 95, 99)
        )
    )


def cpu_s(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf(
        "SC_CLK_TCK"
    )


def memory_mb(process):
    return (
        int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
        * os.sysconf("SC_PAGE_SIZE")
        / 1e6
    )


def latency(seconds=60):
    """We push 10 ms at a time, and time each result from the push that made it computable."""
    track = simulate(Simulation(rate_hz=1000), seconds)[0].tracks[0]
    outlet = lsl.Outlet(track.spec)
    with running("run", "lsl:Simulator a", "--headless", "--record", "latency.xdf") as (_, link):
        uids = {stream["kind"]: stream["uid"] for stream in link.status["streams"]}
        bare, beats, scores = (
            lsl.Inlet(lsl.find_uid(uid)) for uid in (outlet.uid, uids["beats"], uids["synchrony"])
        )
        start_s, origin_s, pushed_s = lsl.clock_s(), link.status["clock"]["origin_s"], []
        heard = {"bare LSL": [], "beats": [], "synchrony": []}
        for first in range(0, len(track.times_s), 10):
            pushed_s.append(lsl.clock_s())
            outlet.push(
                start_s + track.times_s[first : first + 10], track.values[first : first + 10]
            )
            while lsl.clock_s() < start_s + (first + 20) / 1000:
                heard["bare LSL"] += [(s, lsl.clock_s()) for s in bare.pull()[0][-1:]]
                heard["beats"] += [
                    (origin_s + values[-1], lsl.clock_s()) for values in beats.pull()[1]
                ]
                heard["synchrony"] += [
                    (s + link.status["delay_s"], lsl.clock_s()) for s in scores.pull(0.0005)[0]
                ]
    for name, pairs in heard.items():
        needed_s, heard_s = np.array([pair for pair in pairs if pair[0] > start_s + 5]).T
        spread(
            f"Pushed to received, {name}",
            heard_s
            - np.array(pushed_s)[(np.ceil(1000 * (needed_s - start_s) - 1e-3) // 10).astype(int)],
        )


def window():
    from PySide6.QtWidgets import QApplication

    from synchroscope.ui.monitor import FRAME_MS, MonitorWindow

    application = QApplication.instance() or QApplication([])

    def frames(shown, count):
        """How long each took, and when it was on screen with which newest sample."""
        for _ in range(count):
            began_s = lsl.clock_s()
            shown.tick()
            application.processEvents()
            series = shown.link.series.get(shown.link.status["streams"][0]["key"])
            yield (
                lsl.clock_s() - began_s,
                lsl.clock_s(),
                series.times_s[-1] if series and len(series.times_s) else np.nan,
            )
            time.sleep(max(began_s + FRAME_MS / 1000 - lsl.clock_s(), 0))

    for rate_hz in (250, 2000):
        with running("run", f"sim:?rate={rate_hz}", "--headless") as (_, link):
            shown = MonitorWindow(link, owns=False)
            shown.timer.stop()
            shown.show()
            _, drawn_s, newest_s = np.array(list(frames(shown, 700)))[100:].T
            # Each sample counts from its own time, which includes the source's wait to send it.
            samples_s = np.arange(newest_s[0], newest_s[-1] - 0.01, 0.001)
            spread(
                f"Sample to drawn, {rate_hz} Hz",
                drawn_s[np.searchsorted(newest_s, samples_s)] - samples_s,
            )
            for series in link.series.values():
                fill_history(series)
            for span_s in (5, 60, 600):
                shown.set_span(span_s)
                spread(
                    f"Frame time, {rate_hz} Hz, {span_s} s",
                    [frame[0] for frame in frames(shown, 330)][30:],
                )
            shown.preferences.span_s = 60
            shown.close()


def fill_history(series):
    """Repeat the latest samples, past the warm-up, into ten minutes, so that spans are full."""
    first = min(len(series.times_s) * 2 // 3, max(len(series.times_s) - 3, 0))
    times_s, values = series.times_s[first:].copy(), series.values[first:].copy()
    if len(times_s) > 2 and not series.spec.is_text:
        length_s = np.ptp(times_s) + np.median(np.diff(times_s))
        series.__init__(series.spec)
        for back in range(int(600 / length_s) + 1, -1, -1):
            series.add(times_s - back * length_s, values)


def review():
    from PySide6.QtWidgets import QApplication

    from synchroscope.analysis import Editor
    from synchroscope.stream.xdf.encoder import whole_file
    from synchroscope.ui.review import ReviewWindow

    def timed_s(work, *arguments):
        began_s = time.perf_counter()
        work(*arguments)
        application.processEvents()
        return time.perf_counter() - began_s

    def edit(time_s):
        shown.editor.delete_beat(time_s)
        shown.refresh()

    application = QApplication.instance() or QApplication([])
    Path("long.xdf").write_bytes(whole_file(simulate(Simulation(rate_hz=1000), 7200)[0].tracks))
    shown = ReviewWindow(Editor("long.xdf"))
    shown.show()
    for span_s in (20, 3600):
        spread(
            f"Panning two hours, {span_s} s in view",
            [timed_s(shown.plots.look_at, 2000 + n * span_s / 200, span_s) for n in range(100)][3:],
        )
    spread(
        "An edit and its metrics",
        [timed_s(edit, time_s) for time_s in shown.editor.beats["time_s"][100:400:10].copy()],
    )


def cpu():
    with subprocess.Popen(
        [COMMAND, "stream", "sim:?rate=1000", "--duration", "45"], stderr=subprocess.DEVNULL
    ) as sender:
        for name, source in (
            ("a 1,000 Hz LSL stream", "lsl:Simulator a"),
            ("the 1,000 Hz simulator", "sim:?rate=1000"),
        ):
            with running("run", source, "--headless", "--record", "cpu{run}.xdf") as (
                process,
                link,
            ):
                list(statuses(process, link, 3))
                before_s = cpu_s(process)
                time.sleep(30)
                print(f"Engine, recording {name}: {(cpu_s(process) - before_s) / 30:.1%} of a core")
            sender.terminate()


def start():
    def timed_s(*arguments):
        began_s = time.monotonic()
        subprocess.run(arguments, capture_output=True, check=True)
        return time.monotonic() - began_s

    print(f"--help: {min(timed_s(COMMAND, '--help') for _ in range(3)):.2f} s")
    for _ in range(3):
        began_s = time.monotonic()
        with running("demo") as (process, link):
            # The dial is sent from the same tick that draws, once samples flow.
            next(status for status in statuses(process, link) if status["dial"]["in_use"])
            print(f"Command to first trace: at most {time.monotonic() - began_s:.1f} s")


def stalls():
    with running("run", "sim:?rate=1000", "--record", "stalls.xdf") as (process, link):
        next(status for status in statuses(process, link) if status["dial"]["in_use"])
        idle = lsl.Inlet(lsl.find_uid(link.status["streams"][0]["uid"]), buffer_s=1)
        (child,) = map(
            int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        )
        os.kill(child, signal.SIGSTOP)
        lags_s = [
            lsl.clock_s() - status["clock"]["now_s"] for status in statuses(process, link, 30)
        ]
        os.kill(child, signal.SIGCONT)
        del idle
    steps_s = np.diff(read_recording("stalls.xdf").inputs[0].times_s)
    print(
        f"Window stopped and a consumer idle for 30 s: longest step {1000 * steps_s.max():.1f} "
        f"ms, status at most {1000 * max(lags_s):.0f} ms old"
    )


def load(people=16, seconds=600, rate_hz=1000):
    name = f"load{people}_{seconds}_{rate_hz}.xdf"
    with running(
        "run",
        f"sim:?people={people}&rate={rate_hz}",
        "--headless",
        "--record",
        name,
        "--duration",
        seconds,
    ) as (process, link):
        began_s, before_s = time.monotonic(), cpu_s(process)
        seen = [
            (
                lsl.clock_s() - status["clock"]["now_s"],
                "overload" in status["alarms"],
                cpu_s(process),
            )
            for status in statuses(process, link)
        ]
    lags_s, warned, used_s = np.array(seen).T
    counts = {
        len(track.times_s) for track in read_recording(name).inputs if track.spec.kind == "raw"
    }
    first_s, last_s = (np.percentile(part, 95) for part in np.array_split(lags_s, 5)[::4])
    print(
        f"{people} people at {rate_hz} Hz for {seconds} s: {counts} samples each; 95 % of "
        f"statuses within {first_s:.2f} s in the first fifth and {last_s:.2f} s in the last; "
        f"{(used_s[-1] - before_s) / (time.monotonic() - began_s):.0%} of a core; overload "
        f"warned: {warned.any()}"
    )


def soak(hours=8):
    with running(
        "run",
        "sim:?rate=1000",
        "--headless",
        "--record",
        "soak.xdf",
        "--duration",
        3600 * hours,
        "--speed",
        1000,
    ) as (process, link):
        seen = [
            (status["clock"]["now_s"] - status["clock"]["origin_s"], memory_mb(process))
            for status in statuses(process, link)
        ]
    elapsed_s, used_mb = np.array(seen).T
    print(
        "Engine's memory by hour, MB:",
        [round(np.median(used_mb[elapsed_s // 3600 == hour])) for hour in range(hours)],
    )
    began_s, analysis = (
        time.monotonic(),
        subprocess.Popen(
            [COMMAND, "analyze", "soak.xdf", "--out", "out"], stdout=subprocess.DEVNULL
        ),
    )
    print(
        f"analyze: at most {os.wait4(analysis.pid, 0)[2].ru_maxrss / 1e3:.0f} MB, "
        f"{time.monotonic() - began_s:.0f} s"
    )
    recording = read_recording("soak.xdf")
    live = {track.spec.kind: track for track in recording.tracks}
    beats_s, scores = (
        pd.read_csv("out/soak/beats.csv")["time_s"],
        pd.read_csv("out/soak/synchrony.csv")["synchrony"],
    )
    print(
        "Live against reanalysed: beats "
        f"{np.abs(live['beats'].times_s - recording.start_s - beats_s).max():.1e} s, synchrony "
        f"{np.nanmax(np.abs(live['synchrony'].column('synchrony') - scores)):.1e}"
    )


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (latency, window, review, cpu, start, stalls, load, soak)
    }
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ["SYNCHROSCOPE_HOME"] = scratch
        for wanted in sys.argv[1:] or parts:
            name, _, numbers = wanted.partition("=")
            parts[name](*map(int, filter(None, numbers.split(","))))
