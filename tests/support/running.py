"""Runs the product: as a command, or as an engine on a thread."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pyxdf

from synchroscope.engine.control import ControlClient
from synchroscope.engine.run import Run, RunOptions
from synchroscope.engine.setup_file import Setup, SourceSetup

COMMAND = str(Path(sys.executable).with_name("synchroscope"))
ROOT = Path(__file__).parents[2]


def headless(**more):
    shown = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return {key: value for key, value in os.environ.items() if key not in shown} | more


def command(*arguments, code=0, **environment):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=headless(**environment),
        timeout=280,
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    assert "Unexpected fault" not in done.stderr
    return done


@contextlib.contextmanager
def started(*arguments, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [COMMAND, *map(str, arguments)], env=headless(**environment), **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, within_s=60):
    deadline_s = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return result


def make_run(*sources, setup=None, **options):
    setup = Setup(
        **{"sources": [SourceSetup(source=str(source)) for source in sources], **(setup or {})}
    )
    said = []
    run = Run(setup, RunOptions(**options), said.append)
    run.said = said
    return run


def run_through(*sources, **options):
    with contextlib.closing(make_run(*sources, **options)) as run:
        run.open()
        run.loop()
    return run


@contextlib.contextmanager
def engine(*sources, **options):
    """A run that goes on until the block ends. `run.command` is its control channel."""
    with contextlib.closing(make_run(*sources, **options)) as run:
        run.open()
        run.command = ControlClient.for_run(run.options.run_id)
        run.thread = threading.Thread(target=run.loop)
        run.thread.start()
        try:
            wait_until(lambda: run.reporter.newest.get("state") in ("running", "stopped"))
            yield run
        finally:
            run.stopping.set()
            run.thread.join()


def elapsed_s(run):
    return run.now_s - run.timeline.origin_s


def load_streams(path):
    """By name, as stock pyxdf gives them."""
    return {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(str(path))[0]}


def column(stream, label):
    labels = [
        channel["label"][0] for channel in stream["info"]["desc"][0]["channels"][0]["channel"]
    ]
    return stream["time_series"][:, labels.index(label)]


def marker_texts(path):
    return [row[0] for row in load_streams(path)["Markers"]["time_series"]]
