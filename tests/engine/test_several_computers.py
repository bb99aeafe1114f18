"""Three computers, played by network namespaces that are joined only to each other."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.running import COMMAND, ROOT, headless, load_streams, wait_until
from support.signals import person

ACQKNOWLEDGE = """
import socket
server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
server.bind(("", 15012))
print(flush=True)
while True:
    question, asker = server.recvfrom(99)
    print(question.decode(), flush=True)
    server.sendto(b"AcqP Server Port:15010", asker)
"""


class Lab:
    def __init__(self, stack):
        self._stack = stack
        self._holders = [
            self._start(["unshare", "--net", "sh", "-c", "echo; exec sleep 280"]) for _ in range(3)
        ]
        for holder in self._holders:
            assert holder.stdout.readline() == "\n"
        self._set_up(1, "ip link add lab type bridge mcast_snooping 0")
        for number in (0, 2):
            self._set_up(
                1,
                f"ip link add to{number} type veth peer name lab netns "
                f"{self._holders[number].pid}; ip link set to{number} master lab up",
            )
        for number in range(3):
            self._set_up(
                number,
                f"ip link set lo up; ip addr add 192.0.2.{number + 1}/24 brd + dev lab; ip link "
                "set lab up; ip route add default dev lab",
            )

    def _start(self, command, **environment):
        own = {key: value for key, value in headless(**environment).items() if key != "LSLAPICFG"}
        process = self._stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=own)
        )
        self._stack.callback(process.kill)
        return process

    def _set_up(self, number, script):
        assert self.on(number, "sh", "-ec", script).wait() == 0

    def on(self, number, *command):
        entering = ["nsenter", f"--net=/proc/{self._holders[number].pid}/ns/net"]
        return self._start(
            [*entering, *command],
            SYNCHROSCOPE_HOME=str(Path(f"home{number}").absolute()),
            QT_QPA_PLATFORM="offscreen",
        )


@pytest.fixture
def lab():
    probe = "unshare --net --time --monotonic 1000 ip link add lab type bridge && nsenter --version"
    if subprocess.run(probe, shell=True, capture_output=True).returncode:
        pytest.skip("network and time namespaces, or the ip command, are not available here")
    with contextlib.ExitStack() as stack:
        yield Lab(stack)


def test_a_device_an_engine_and_a_viewer_align_within_2_ms(lab):
    lab.on(
        0,
        "unshare",
        "--time",
        "--monotonic",
        "1000",
        COMMAND,
        "stream",
        "sim:?rate=1000&coupling=1",
        "--network",
        "lab",
        "--duration",
        "200",
    )
    engine = lab.on(
        1,
        COMMAND,
        "run",
        "lsl:Simulator a?wait=100",
        "--network",
        "lab",
        "--headless",
        "--record",
        "a.xdf",
    )
    assert engine.stdout.readline()
    mark_off_s, can_control = json.loads(
        lab.on(2, sys.executable, ROOT / "tests/support/remote_viewer.py").stdout.read()
    )
    assert abs(mark_off_s) < 0.002
    assert not can_control
    wait_until(lambda: Path("a.xdf").stat().st_size > 300_000)
    engine.terminate()
    assert engine.wait(30) == 0
    streams = load_streams("a.xdf")
    raw, beats_s = streams["Simulator a"], streams["Beats a"]["time_stamps"][1:]
    np.testing.assert_allclose(raw["clock_values"], -1000, atol=0.002)
    # The simulator's own R times, placed by finding where in its signal the recording begins.
    signals, true_s = person(120, 1000)
    first = np.flatnonzero(
        (signals["ecg"][1] == raw["time_series"][0, 0])
        & (signals["resp"][1] == raw["time_series"][0, 1])
    )[0]
    true_s = true_s - first / 1000 + raw["time_stamps"][0]
    assert np.abs(np.subtract.outer(beats_s, true_s)).min(axis=1).max() < 0.002


def test_nothing_is_sought_on_the_network_without_being_asked(lab):
    server = lab.on(0, sys.executable, "-c", ACQKNOWLEDGE)
    server.stdout.readline()
    lab.on(0, COMMAND, "stream", "sim:", "--network", "lab", "--duration", "100")
    wait_until(lambda: "Simulator a" in lab.on(0, COMMAND, "devices").stdout.read())
    at_home = lab.on(1, COMMAND, "devices").stdout.read()
    assert "Simulator" not in at_home
    in_the_lab = lab.on(1, COMMAND, "devices", "--network", "lab").stdout.read()
    assert "lsl:Simulator a" in in_the_lab
    assert "biopac-ndt:192.0.2.1:15010" in in_the_lab
    server.kill()
    assert server.stdout.read() == "AcqP Client\n"
