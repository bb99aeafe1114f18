"""A run in the terminal: a live panel, or plain lines when piped.

It has a thread of its own, so that a stalled terminal cannot stall the run.
"""

import contextlib
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from . import messages

_VALUES = (
    ("heart_rate_bpm", "heart", "{:.0f} bpm"),
    ("breath_rate_per_min", "breath", "{:.1f}/min"),
    ("eda_level", "EDA", "{:.2f}"),
    ("temp", "temp", "{:.2f}"),
    ("synchrony", "synchrony", "{:.2f}"),
    ("chance", "chance", "{:.2f}"),
)
_LINE_EVERY_S = 1.0


def _faults(status: dict[str, Any], name: str) -> list[str]:
    starting = status["clock"]["now_s"] - status["clock"]["origin_s"] < 1
    return [
        "starting" if starting else f"{q['role']} {q['state']}"
        for q in status["qualities"]
        if q["person"] == name and q["code"]
    ][: 1 if starting else None]


def _likeliest_state(person: dict[str, Any]) -> list[str]:
    known = [(share, state) for state, share in person["states"].items() if share and share > 0]
    return [f"{state} {share:.0%}" for share, state in sorted(known)[-1:]]


def status_lines(status: dict[str, Any]) -> list[str]:
    elapsed = messages.clock(status["clock"]["now_s"] - status["clock"]["origin_s"])
    lines = []
    for name, person in status["people"].items():
        values = [
            f"{title} {form.format(person['values'][key])}"
            for key, title, form in _VALUES
            if key in person["values"]
        ]
        values += _likeliest_state(person)
        faults = _faults(status, name)
        lines.append("  ".join([f"{elapsed} {name}", *values, *(f"[{fault}]" for fault in faults)]))
    return lines or [
        f"{elapsed}  {sum(source['samples'] for source in status['sources']):,} samples"
    ]


def _panel(status: dict[str, Any]) -> Any:
    from rich.console import Group
    from rich.panel import Panel
    from rich.table import Table
    from rich.text import Text

    def text(content: str, style: str = "") -> Text:
        return Text(messages.plain(content), style)

    people = Table("", *(title for _, title, _ in _VALUES), "signals", box=None, header_style="dim")
    for name, person in status["people"].items():
        values = [
            text(form.format(person["values"][key]) if key in person["values"] else "–", "bold")
            for key, _, form in _VALUES
        ]
        faults = ", ".join(_faults(status, name))
        people.add_row(
            text("  ".join([name, *_likeliest_state(person)])),
            *values,
            text(faults or "good", "yellow" if faults else "green"),
        )
    rows = [
        text(
            f" {s['name']}: {s['state']}, {s['samples']:,} samples"
            + f", {s['measured_hz']:.2f} of {s['rate_hz']:g} Hz, {s['gaps']} gaps"
            * bool(s["rate_hz"]),
            "dim",
        )
        for s in status["sources"]
    ]
    if (stage := status["protocol"]) and "phase" in stage:
        rows.append(
            text(
                f" Phase {stage['number']} of {stage['count']}: {stage['phase']}. "
                f"{stage['show'].get('instruction', '')}"
            )
        )
    rows += [text(f" {alarm}", "bold white on red") for alarm in status["alarms"].values()]
    elapsed, recording = (
        messages.clock(status["clock"]["now_s"] - status["clock"]["origin_s"]),
        status["recording"],
    )
    state = (
        text(f"● recording {recording['name']}", "red")
        if recording
        else text("not recording", "dim")
    )
    return Panel(
        Group(people, *rows),
        title=text(f"synchroscope · {status['title']} · {elapsed}"),
        subtitle=state + text(" · Ctrl-C stops", "dim"),
    )


class Terminal:
    def __init__(self) -> None:
        self._said: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.status: Callable[[], dict[str, Any]] = dict
        self.news: Callable[[], str] = str
        self._compiling: tuple[float, float] | None = None
        self._announced: set[str] = set()
        self._phase, self._printed_s, self._stopping = "", 0.0, threading.Event()
        self._thread = threading.Thread(target=self._run, name="terminal", daemon=True)
        self._thread.start()

    def say(self, text: str) -> None:
        self._said.put(text)

    def compiling(self, share: float) -> None:
        began_s = self._compiling[0] if self._compiling else time.monotonic()
        self._compiling = (began_s, share) if share < 1 else None

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        live = None
        if sys.stdout.isatty():
            from rich.live import Live

            live = Live(
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=sys.stderr.isatty(),
            )
        # A reader that has gone away, as `head` does, ends the display and nothing else.
        with contextlib.suppress(OSError, SystemExit), live or contextlib.nullcontext():
            while not self._stopping.wait(0.25):
                self._refresh(live)
            self._refresh(live)

    def _refresh(self, live: Any) -> None:
        while not self._said.empty():
            messages.say(self._said.get())
        if news := self.news():
            messages.say(news)
        now_s, status, compiling = time.monotonic(), self.status(), self._compiling
        if compiling and now_s - compiling[0] > 2.5 and now_s - self._printed_s > 5.0:
            self._printed_s = now_s
            messages.say(
                "Compiling for this computer, once only; it takes up to a minute: "
                f"{compiling[1]:.0%}"
            )
        if status.get("state") != "running":
            return
        notices = {f"!{key}": f"ALARM: {text}" for key, text in status["alarms"].items()} | status[
            "warnings"
        ]
        for key in notices.keys() - self._announced:
            messages.say(notices[key])
            if live and key.startswith("!"):
                live.console.bell()
        for key in self._announced - notices.keys():
            if key.startswith(("!lost", "!silent")):
                messages.say("The source is back.")
        self._announced = set(notices)
        if live:
            live.update(_panel(status), refresh=True)
            return
        if (stage := status["protocol"]) and "phase" in stage and self._phase != stage["phase"]:
            self._phase = stage["phase"]
            messages.say(
                f"Phase {stage['number']} of {stage['count']}: {self._phase}. "
                f"{stage['show'].get('instruction', '')}"
            )
        if now_s - self._printed_s >= _LINE_EVERY_S:
            self._printed_s = now_s
            messages.show("\n".join(status_lines(status)))
