"""Classifies states from 15 s segments, tested on visits, people or blocks that were held out."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...dsp.features import FEATURES, MARGIN_S, NOTHING, SEGMENT_S, Signals, segment_features
from ...stream.errors import InputError
from ..options import AnalysisOptions
from ..reanalysis import PersonResults, Reanalysis
from ..writing import write_json
from .digest import phase_kind
from .segments import confusion, each_recording, segment_starts_s, write_tables
from .training import train

METHODS = ("knn", "svm")
CLASSIFIER_FORMAT = 1
_BLOCKS, _MOST_FOLDS = 5, 10
# A segment's features reach back into the one before, so near neighbours of a test block are
# dropped.
_GUARD_S = 2.5 * SEGMENT_S


def _features(analysis: Reanalysis, person: PersonResults, start_s: float) -> dict[str, float]:
    series, ecgs = person.series(), analysis.inputs.having("ecg", person.name)
    signals = Signals(
        analysis.inputs.signal(ecgs[0], start_s - MARGIN_S, start_s + SEGMENT_S + MARGIN_S)
        if ecgs
        else NOTHING,
        (person.intervals.times_s, person.intervals.nn_ms) if person.intervals else NOTHING,
        NOTHING if person.breaths is None else (person.breaths["peak_s"], person.breaths["depth"]),
        series.get("eda_level", NOTHING),
        series.get("synchrony", NOTHING),
    )
    return dict(zip(FEATURES, segment_features(signals, start_s), strict=True))


def collect_segments(
    table: Path, options: AnalysisOptions, states: list[str], say: Callable[[str], None]
) -> pd.DataFrame:
    """States are the table's conditions, or else phases; `NAME=A,B*` gathers several into one."""
    patterns = {
        name: (parts or name).split(",")
        for name, _, parts in (state.partition("=") for state in states)
    }
    rows, seen = [], set()
    for number, (row, analysis, person) in enumerate(each_recording(table, options, say)):
        for span in (
            [analysis.spans[0]._replace(name=row.condition)]
            if row.condition
            else analysis.spans[1:]
        ):
            seen.add(kind := phase_kind(span.name))
            fits = [
                name
                for name, own in patterns.items()
                if any(fnmatchcase(text, p) for p in own for text in (kind, span.name))
            ]
            for start_s in (
                segment_starts_s(span.start_s, span.end_s) if fits or not patterns else ()
            ):
                about = {"recording": number + 1, "start_s": start_s, "state": (fits or [kind])[0]}
                rows.append(row.about | about | _features(analysis, person, start_s))
    segments = pd.DataFrame(rows, columns=None if rows else ["state"])
    unmatched = ", ".join(repr(name) for name in patterns if name not in set(segments["state"]))
    if unmatched or segments["state"].nunique() < 2:
        cause = (
            f"No segment belongs to {unmatched}"
            if unmatched
            else "Classifying needs two states or more"
        )
        raise InputError(
            f"{cause}; the phases and conditions found are "
            f"{sorted(seen)}. Mark phases, add a condition or events column to the table, or "
            "check --state."
        )
    return segments


def folds(segments: pd.DataFrame, across: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Which segments train, and which test. Only `people` shares a model between participants."""
    people = pd.factorize(segments["participant"])[0]
    if across == "people":
        yield from (
            (people % _MOST_FOLDS != n, people % _MOST_FOLDS == n) for n in range(_MOST_FOLDS)
        )
        return
    by_state = segments.groupby(["participant", "state"])["start_s"]
    blocks = (_BLOCKS * by_state.cumcount() // by_state.transform("size")).to_numpy()
    parts = pd.factorize(segments["visit"])[0] if across == "visits" else blocks
    # Puts different recordings far apart.
    times_s = (segments["start_s"] + 1e7 * segments["recording"]).to_numpy()
    for person in range(people.max() + 1):
        for part in np.unique(parts[people == person]):
            test = (people == person) & (parts == part)
            training = people == person
            training[training] = (
                np.abs(times_s[training, None] - times_s[test]).min(axis=1) > _GUARD_S
            )
            yield training, test


def held_out(segments: pd.DataFrame, across: str, method: str) -> pd.DataFrame:
    """Each segment's probabilities from a model that never saw it; NaN if there is none."""
    labels, states = pd.factorize(segments["state"], sort=True)
    rows, shares = (
        segments[list(FEATURES)].to_numpy(),
        np.full((len(segments), len(states)), np.nan),
    )
    for training, test in folds(segments, across):
        if test.any() and len(set(labels[training])) == len(states):
            shares[test] = train(
                rows[training], labels[training], list(states), method
            ).probabilities(rows[test])
    return pd.DataFrame(shares, segments.index, states)


def classify_states(
    table: Path,
    out: Path,
    options: AnalysisOptions,
    states: list[str],
    across: str,
    with_synchrony: bool,
    kept_method: str,
    say: Callable[[str], None],
) -> list[dict[str, Any]]:
    segments = collect_segments(table, options, states, say)
    if not with_synchrony:
        segments["synchrony"] = np.nan
    results, confusions, predictions = [], [], []
    for method in METHODS:
        shares = held_out(segments, across, method).dropna()
        if shares.empty:
            raise InputError(
                f"Nothing can be held out across {across}: training needs every state in what "
                "remains. Try another --across."
            )
        true, predicted = segments["state"][shares.index], shares.idxmax(axis=1)
        correct = predicted == true
        results.append(
            {
                "method": method,
                "across": across,
                "segments": len(true),
                "correct_percent": 100 * correct.mean(),
                "commonest_percent": 100 * true.value_counts(normalize=True).max(),
                "balanced_percent": 100 * correct.groupby(true).mean().mean(),
                "chance_percent": 100 / shares.shape[1],
            }
        )
        confusions.append(confusion(true, predicted, method))
        about = segments.loc[
            shares.index, ["participant", "visit", "recording", "start_s", "state"]
        ]
        predictions.append(
            about.assign(method=method, predicted=predicted).join(shares.add_prefix("p_"))
        )
    tables = {
        "classification": pd.DataFrame(results),
        "confusion": pd.concat(confusions),
        "predictions": pd.concat(predictions),
    }
    write_tables(tables | {"segments": segments}, out)
    labels, names = pd.factorize(segments["state"], sort=True)
    model = train(segments[list(FEATURES)].to_numpy(), labels, list(names), kept_method)
    write_json({"format": CLASSIFIER_FORMAT, "classifier": asdict(model)}, out / "classifier.json")
    return results
