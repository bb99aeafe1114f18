"""A study's report.html."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..charts import COLOURS, Chart, span_of
from ..measures import runs
from ..options import AnalysisOptions
from ..pages import write_page
from ..report import HEADLINES, TITLES
from .comparisons import MOST_CONDITIONS
from .options import StudyOptions
from .significance import ALPHA

_TITLES = HEADLINES | {
    f"{signal}.mean": TITLES[f"{signal}_coherence"] for signal in ("resp", "hr", "eda")
}
_NEEDS = {
    "phase_tests": "Tests of phases need two participants with the same two phases or conditions.",
    "group_tests": "Tests between groups need two groups of two or more.",
    "paired_tests": "Event-locked tests need two participants with the same two conditions.",
    "lowess": "Lowess curves need two participants alike, and three bins of --bin within --after.",
    "network": "The network needs two participants with ECG, respiration and EDA throughout.",
    "strangers": "Pairs against strangers needs several recordings of pairs in one condition.",
}
_MOST_MEANS = 12
_MOST_LOWESS_CHARTS = 9


def write_study_report(
    name: str,
    tables: dict[str, pd.DataFrame],
    values: pd.DataFrame,
    each: AnalysisOptions,
    options: StudyOptions,
    path: Path,
) -> None:
    def rows(table: str, **wanted: Any) -> pd.DataFrame:
        found = tables.get(table, pd.DataFrame(columns=list(wanted)))
        for column, value in wanted.items():
            found = found[found[column] == value].drop(columns=column)
        return found

    measures = []
    for measure in tables["curves"]["measure"].unique() if "curves" in tables else []:
        curves = rows("curves", measure=measure, centring="baseline", is_difference=0)
        models = rows("models", measure=measure, contrast="all").drop(
            columns="estimate", errors="ignore"
        )
        measures.append(
            {
                "title": TITLES.get(measure, measure),
                "charts": [_curves(curves), *_significance(rows("samplewise", measure=measure))],
                "paired": rows("paired_tests", measure=measure, centring="baseline"),
                "samplewise": rows("samplewise_summary", measure=measure),
                "lowess": list(
                    _lowess(rows("lowess", measure=measure), rows("lowess_tests", measure=measure))
                )[:_MOST_LOWESS_CHARTS],
                "models": models,
            }
        )
    write_page(
        "study.html",
        path,
        name=name,
        recordings=tables["recordings"],
        means=_means(values),
        phase_tests=_titled(rows("phase_tests")),
        group_tests=_titled(rows("group_tests")),
        computed=set(tables),
        not_computed=_not_computed(tables),
        measures=measures,
        trial_tests=rows("trial_tests"),
        network=rows("network"),
        strangers=rows("strangers"),
        each=each,
        options=options,
        most_conditions=MOST_CONDITIONS,
    )


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the measures that the page shows, under their titles."""
    if "measure" not in table:
        return table
    titles = _TITLES | {m: m[4:] for m in table["measure"] if m.startswith("eeg.") and "alpha" in m}
    shown = [table[table["measure"] == key].assign(measure=title) for key, title in titles.items()]
    return pd.concat(shown)


def _means(values: pd.DataFrame) -> pd.DataFrame:
    """By group and phase. Each participant counts once."""
    if not len(values := _titled(values)):
        return values
    means = values.pivot_table("value", ["group", "phase"], "measure", sort=False)
    return means.iloc[:, :_MOST_MEANS].reset_index()


def _not_computed(tables: dict[str, pd.DataFrame]) -> list[str]:
    return [reason for name, reason in _NEEDS.items() if name not in tables]


def _curves(rows: pd.DataFrame) -> Chart:
    error = rows["sd"] / np.sqrt(rows["participants"])
    x = (rows["time_s"].min(), rows["time_s"].max())
    chart = Chart(
        "Mean ± SE",
        "seconds from onset",
        "change from baseline",
        x,
        span_of(rows["mean"], rows["mean"] - error, rows["mean"] + error),
        468,
        220,
    )
    for colour, (condition, own) in zip(
        COLOURS, rows.groupby("condition", sort=False), strict=False
    ):
        chart.band(
            own["time_s"], own["mean"] - error[own.index], own["mean"] + error[own.index], colour
        )
        chart.line(own["time_s"], own["mean"], colour, condition[:12])
    return chart.rules([(0.0, "")])


def _significance(rows: pd.DataFrame) -> Iterator[Chart]:
    if len(rows):
        x, heights = (
            (rows["time_s"].min(), rows["time_s"].max()),
            -np.log10(rows["p"].clip(lower=1e-12)),
        )
        chart = Chart(
            "Sample-wise",
            "seconds from onset",
            "−log₁₀ p; dashed is 0.05",
            x,
            (0, span_of(heights, [2])[1]),
            468,
            220,
        )
        for colour, ((first, second), own) in zip(
            COLOURS[2:5], rows.groupby(["first", "second"], sort=False), strict=False
        ):
            chart.line(own["time_s"], heights[own.index], colour, f"{first[:8]}/{second[:8]}")
        yield chart.line(x, [-np.log10(ALPHA)] * 2, COLOURS[-1], dashed=True).rules([(0.0, "")])


def _lowess(rows: pd.DataFrame, tests: pd.DataFrame) -> Iterator[Chart]:
    for test in tests.itertuples():
        own = rows[(rows["question"] == test.question) & (rows["within"] == test.within)]
        low, high = span_of(own[["curve", "low", "high"]])
        title = f"{test.question.capitalize()} ({test.within[:20]}): p = {test.p:.2g}"
        chart = Chart(
            title,
            "seconds from onset",
            "change",
            span_of(own["time_s"]),
            (low, high + 0.2 * (high - low)),
            312,
            190,
            legend_inside=True,
        )
        for colour, (level, curve) in zip(COLOURS, own.groupby("level", sort=False), strict=False):
            chart.band(curve["time_s"], curve["low"], curve["high"], colour).line(
                curve["time_s"], curve["curve"], colour, level[:10] * (test.question != "time")
            )
            for start, stop in runs(curve["outside"].to_numpy() != 0):
                chart.dots(curve["time_s"][start:stop], curve["curve"][start:stop], colour, size=5)
        yield chart
