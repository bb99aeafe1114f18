"""The one-page summary of a visit, with the participant's progress over their visits."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .charts import COLOURS, Chart, span_of
from .pages import write_page

# The measures that show progress, and the least range worth a whole chart.
_PROGRESS = {
    "feedback_score": 0.3,
    "pair": 0.2,
    "synchrony": 0.2,
    "rsa": 40,
    "rmssd": 15,
    "heart_rate": 10,
}


class Progress(NamedTuple):
    measure: str
    values: list[float]
    limits: tuple[float, float]


def progress_of(visits: Sequence[Mapping[str, Any]]) -> list[Progress]:
    """Over the visits with the last one's task, since others are not comparable."""
    last, found = visits[-1], []
    alike = [visit for visit in visits if visit["task"] == last["task"]]
    for measure, least in _PROGRESS.items():
        if len(alike) > 1 and measure in last["means"]:
            values = [visit["means"].get(measure, float("nan")) for visit in alike]
            around = [last["means"][measure] + side * least / 2 for side in (-1, 1)]
            found.append(Progress(measure, values, span_of(values, around)))
    return found[:3]


def write_visit_page(
    visits: Sequence[Mapping[str, Any]], titles: Mapping[str, str], page: str
) -> None:
    """About the last of a participant's `visits`. `titles` name the measures."""
    visit, progress = visits[-1], []
    for measure, values, limits in progress_of(visits):
        numbers = range(1, len(values) + 1)
        chart = Chart(
            titles[measure], "visit", "", (0.5, len(values) + 0.5), limits, 312, 180, whole_x=True
        )
        progress.append(chart.line(numbers, values).dots(numbers, values, size=7))
    resonance = None
    if tried := sorted((each["rate_per_min"], each["swing_bpm"]) for each in visit["assessments"]):
        rates, swings = zip(*tried, strict=True)
        resonance = Chart(
            "Heart rate swing by breathing rate",
            "breaths a minute",
            "bpm",
            span_of(rates),
            span_of(swings, [0]),
            468,
            180,
        )
        resonance.line(rates, swings, COLOURS[2]).dots(rates, swings, COLOURS[2], size=7)
    shown = {
        name: title
        for name, title in titles.items()
        if any(name in each["means"] for each in (visit, *visit["phases"]))
    }
    write_page(
        "visit.html",
        Path(page),
        visit=visit,
        titles=shown,
        progress=progress,
        resonance=resonance,
    )
