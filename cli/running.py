"""Sees a run through from the command line, and says at the end what it left."""

import contextlib
from typing import Any

from ..engine.run import Run, RunOptions
from ..engine.setup_file import Setup
from ..stream.errors import InputError
from . import messages
from .signals import stopping_on_signals
from .terminal import Terminal
from .windows import WindowProcess


def run_to_end(setup: Setup, options: dict[str, Any], window: WindowProcess | None) -> None:
    with contextlib.ExitStack() as stack:
        terminal = stack.enter_context(contextlib.closing(Terminal()))
        terminal.news = window.news if window else str
        run = stack.enter_context(
            contextlib.closing(Run(setup, RunOptions(**options), terminal.say))
        )
        run.open(terminal.compiling)
        terminal.status = lambda: run.reporter.newest
        stack.enter_context(stopping_on_signals(run.stopping))
        if window:
            run.wait_for_window(window.is_alive)
        run.loop()
        terminal.close()
        with contextlib.suppress(OSError):
            for report in run.session.closed or [
                {"streams": [feed.tally.summary() for feed in run.feeds]}
            ]:
                _sum_up(report)
    if faults := [report["alarm"] for report in run.session.closed if not report["whole"]]:
        raise InputError(f"Part of the recording could not be written. {faults[0]}")


def _sum_up(report: dict[str, Any]) -> None:
    streams = [
        stream for stream in report["streams"] if stream["samples"] or stream["kind"] in ("", "raw")
    ]
    rows = [
        (
            s["name"],
            f"{s['samples']:,}",
            f"{s['gaps']} ({s['gap_s']:g} s)" if s["gaps"] else 0,
            *(
                (f"{s['rate_hz']:g}", f"{s['measured_hz']:.3f}")
                if s["rate_hz"]
                else ("irregular", "")
            ),
        )
        for s in streams
    ]
    messages.show(messages.table(("stream", "samples", "gaps", "declared Hz", "measured Hz"), rows))
    for name in [stream["name"] for stream in streams if not stream["samples"]]:
        messages.say(f"Warning: {name!r} sent no samples.")
    for name in report.get("never_found", []):
        messages.say(f"Warning: the stream {name!r} never appeared, so it is not in the recording.")
    if report.get("alarm"):
        messages.say(f"Warning: {report['alarm']}")
    if "paths" in report:
        messages.show(
            f"Recorded {messages.clock(report['duration_s'])} min to "
            f"{' and '.join(report['paths'])}"
        )
    if "visit" in report:
        from ..analysis.visit_page import write_visit_page

        write_visit_page(**report["visit"])
        if resonance_per_min := report["visit"]["visits"][-1]["resonance_per_min"]:
            messages.show(f"Resonance: {resonance_per_min:g} breaths a minute")
        messages.show(f"Summary: {report['visit']['page']}")
