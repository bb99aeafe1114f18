"""A run's state as one JSON object, sent on LSL a few times a second. Windows start from it."""

import json
import math
import socket
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dsp.quality import UNUSABLE
from ..stream import lsl
from ..stream.model import Channel, StreamSpec
from .discovery import STATUS_TYPE
from .feeds import Feed
from .outputs import stream_key

if TYPE_CHECKING:
    from .run import Run

_EVERY_S = 0.25
_LOW_DISK_S = 600.0
_OVERLOAD_S = 1.0
_CROSSTALK = 0.8


class StatusReporter:
    def __init__(self, run: "Run", source_id: str) -> None:
        self._run, self.state = run, "starting"
        channel = Channel("status", "json", STATUS_TYPE)
        name = f"synchroscope {run.options.run_id}"
        spec = StreamSpec(
            name, (channel,), 0, STATUS_TYPE, "string", f"{source_id}-status", "status"
        )
        self._outlet, self._sent_s, self._changes = lsl.Outlet(spec), -math.inf, 0
        self._crosstalk: dict[str, float] = {}
        self.newest: dict[str, Any] = {}

    def report(self, now: bool = False) -> None:
        changes = self._run.conductor.changes if self._run.conductor else 0
        wall_s = lsl.clock_s()
        if now or changes != self._changes or wall_s - self._sent_s >= _EVERY_S:
            self._sent_s, self._changes = wall_s, changes
            self.newest = self._gather(wall_s)
            self._outlet.push(np.array([wall_s]), [[json.dumps(self.newest)]])

    def close(self) -> None:
        self._outlet.close()

    def _gather(self, wall_s: float) -> dict[str, Any]:
        run = self._run
        analysis, timeline, conductor = run.analysis, run.timeline, run.conductor
        qualities, sources = analysis.qualities(), self._sources()
        streams = run.streams
        dial = (conductor and conductor.protocol.file.dial) or run.setup.dial
        lag_s = timeline.behind_s + (wall_s - timeline.now_s if timeline.is_live else 0.0)
        return {
            "format": 1,
            "run": run.options.run_id,
            "host": socket.gethostname(),
            "state": self.state,
            "title": run.setup.name or ", ".join(source.title for source in run.sources),
            "clock": {
                "now_s": timeline.now_s,
                "lsl_s": timeline.stepped_s,
                "speed": timeline.speed * (self.state == "running"),
                "origin_s": timeline.origin_s,
                "duration_s": timeline.duration_s,
                "lag_s": lag_s,
            },
            "streams": [
                {
                    "key": stream_key(s.spec),
                    "uid": s.uid,
                    "kind": s.spec.kind,
                    "person": s.spec.person,
                    "offset_s": s.offset_s,
                    "marks": s.spec.is_text or s.spec.type == "Markers",
                }
                for s in streams
            ],
            "channels": [
                [{"labels": spec.labels, "is_text": spec.is_text} for spec in s.specs]
                for s in run.sources
            ],
            "assignments": [asdict(each) for each in analysis.assignments],
            "preset": analysis.monitor.settings.preset,
            "delay_s": analysis.monitor.settings.delay_s,
            "people": {name: self._person(name) for name in analysis.monitor.people},
            "qualities": qualities,
            "sources": sources,
            "recording": self._recording(),
            "participant": run.options.participant,
            "baseline_began_s": run.attendance.baseline_began_s,
            "ends_with_window": run.attendance.ends_with_window,
            "recordings": len(run.session.closed),
            "calibration": run.fitter.outcome,
            "dial": dial.model_dump()
            | {
                "source_id": run.window_dial.spec.source_id,
                "in_window": run.window_dial in streams,
                "in_use": run.window_dial.state == "ok",
            },
            "protocol": conductor.stage(run.now_s) if conductor else None,
            "alarms": self._alarms(sources, lag_s),
            "warnings": self._warnings(qualities),
        }

    def _person(self, name: str) -> dict[str, Any]:
        run = self._run
        person = run.analysis.monitor.people[name]
        values = run.analysis.newest(name, "vitals", run.now_s) | run.analysis.newest(
            name, "synchrony", run.now_s
        )
        if math.isfinite(crosstalk := values.get("ecg_eda_crosstalk", math.nan)):
            self._crosstalk[name] = 0.98 * self._crosstalk.get(name, 0.3) + 0.02 * crosstalk
        return {
            "values": {
                key: round(value, 4) for key, value in values.items() if math.isfinite(value)
            },
            "weights": person.synchrony.weights if person.synchrony.indicators else {},
            "calibrated": name in run.analysis.monitor.settings.calibrations,
            "states": run.classifier.newest.get(name, {}) if run.classifier else {},
            "derived_breathing": person.derives_breathing,
        }

    def _sources(self) -> list[dict[str, Any]]:
        run = self._run

        def entry(feed: Feed, problem: str, live: bool) -> dict[str, Any]:
            state, warning = (feed.state, feed.warning(run.now_s)) if live else ("ok", "")
            return feed.tally.summary() | {"state": state, "problem": problem, "warning": warning}

        entries = [
            entry(feed, source.problem, source not in run.timeline.played)
            for source in run.sources
            for feed in source.feeds
        ]
        for wanted in run.also:
            absent = Feed(StreamSpec(wanted.name, ()), foreign=True)
            entries.append(entry(wanted.feed or absent, wanted.problem, True))
        return entries

    def _recording(self) -> dict[str, Any] | None:
        recorder = self._run.board.recorder
        if recorder is None:
            return None
        elapsed_s = self._run.now_s - recorder.began_s
        pace = (
            recorder.written_bytes / elapsed_s if elapsed_s > 10 and recorder.written_bytes else 0.0
        )
        return {
            "name": recorder.disk.paths[-1].name,
            "began_s": recorder.began_s,
            "elapsed_s": elapsed_s,
            "free_bytes": recorder.disk.free_bytes,
            "room_s": recorder.disk.free_bytes / pace if pace else math.inf,
        }

    def _alarms(self, sources: list[dict[str, Any]], lag_s: float) -> dict[str, str]:
        """What loses data or time, by a key that stays while the wording changes."""
        run, alarms = self._run, {}
        for number, source in enumerate(sources if self.state == "running" else []):
            name, problem = source["name"], source["problem"].rstrip(".")
            if source["state"] == "lost":
                cause = problem or "no samples arrive. Check its cable, battery or program"
                alarms[f"lost {number}"] = f"{name} is lost: {cause}. It reconnects by itself."
            elif source["state"] == "silent":
                alarms[f"silent {number}"] = f"{name} has sent no samples. Start it in its program."
            elif source["warning"] or problem:
                alarms[f"warning {number}"] = source["warning"] or f"{problem}."
        if recorder := run.board.recorder:
            recording = self._recording()
            if fault := recorder.disk.alarm:
                alarms[f"disk {len(recorder.disk.paths)}"] = f"DISK: {fault}"
            elif recording and recording["room_s"] < _LOW_DISK_S:
                alarms["room"] = (
                    f"The disk is full in {recording['room_s'] / 60:.0f} min. Make room now."
                )
        if run.analysis.fault:
            alarms["analysis"] = (
                f"The analysis has stopped ({run.analysis.fault}). Signals are still recorded."
            )
        if lag_s > _OVERLOAD_S and run.timeline.speed == 1:
            alarms["overload"] = (
                f"This computer is overloaded and results are {lag_s:.1f} s behind. No samples are "
                "lost; windows draw less. Close other programs."
            )
        return alarms

    def _warnings(self, qualities: list[dict[str, Any]]) -> dict[str, str]:
        settled = self._run.now_s - self._run.analysis.monitor.origin_s > 3
        warnings = {
            f"{q['person']}.{q['role']} {q['state']}": (
                f"{q['label']} ({q['person']}): {q['advice']}"
            )
            for q in qualities
            if q["code"] >= UNUSABLE and settled and self.state == "running"
        }
        for name, level in self._crosstalk.items():
            if level > _CROSSTALK:
                warnings[f"{name} crosstalk"] = (
                    f"The ECG of person {name} leaks into their EDA. Use one ground for both, and "
                    "keep the leads apart."
                )
        return warnings
