"""The one-page summary of a visit, with the participant's progress over their visits."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .charts import COLOURS, Chart, span_of
from .pages import write_page

PROGRESS = ("feedback_score", "synchrony", "rsa", "rmssd", "heart_rate", "pair")


def write_visit_page(
    visits: Sequence[Mapping[str, Any]], titles: Mapping[str, str], page: str
) -> None:
    """About the last of a participant's `visits`. `titles` name the measures."""
    visit, progress = visits[-1], []
    for measure in (
        [name for name in PROGRESS if name in visit["means"]][:3] if len(visits) > 1 else []
    ):
        numbers, values = (
            range(1, len(visits) + 1),
            [each["means"].get(measure, float("nan")) for each in visits],
        )
        chart = Chart(
            titles[measure],
            "visit",
            "",
            (0.5, len(visits) + 0.5),
            span_of(values),
            312,
            180,
            whole_x=True,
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
        visits=visits,
        titles=shown,
        progress=progress,
        resonance=resonance,
    )
