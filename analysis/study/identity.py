"""Tells people apart by the shape of their ECG."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.neighbors import KNeighborsClassifier

from ...dsp.classifier import NEIGHBOURS
from ...dsp.features import MARGIN_S, SEGMENT_S
from ...dsp.morphology import SHAPE_FEATURES, shape_features, wave_points
from ...stream.errors import InputError
from ..options import AnalysisOptions
from .segments import confusion, each_recording, segment_starts_s, write_tables
from .training import robust_scale, support_vector_machine


def _collect(table: Path, options: AnalysisOptions, say: Callable[[str], None]) -> pd.DataFrame:
    rows = []
    for row, analysis, person in each_recording(table, options, say):
        ecgs, end_s = analysis.inputs.having("ecg", person.name), analysis.spans[0].end_s
        if not (ecgs and person.intervals):
            say(f"Warning: {Path(row.source).name} is left out: it has no ECG.")
            continue
        for start_s in segment_starts_s(0.0, end_s):
            beats = person.intervals.between(start_s, start_s + SEGMENT_S)
            ecg = analysis.inputs.signal(
                ecgs[0], start_s - MARGIN_S, start_s + SEGMENT_S + MARGIN_S
            )
            features = shape_features(wave_points(*ecg, beats.times_s, beats.nn_ms / 1000))
            rows.append(
                row.about
                | {"start_s": start_s, "half": 1 + (start_s >= end_s / 2)}
                | dict(zip(SHAPE_FEATURES, features, strict=True))
            )
    segments = (
        pd.DataFrame(rows, columns=None if rows else ["participant"])
        .dropna()
        .reset_index(drop=True)
    )
    if segments["participant"].nunique() < 2:
        raise InputError(
            "Identifying needs a usable ECG from two participants or more. Check the table and "
            "--map."
        )
    return segments


def identify_people(
    table: Path,
    out: Path,
    options: AnalysisOptions,
    across_visits: bool,
    say: Callable[[str], None],
) -> list[dict[str, Any]]:
    segments = _collect(table, options, say)
    parts, people = (
        segments["visit" if across_visits else "half"].to_numpy(),
        segments["participant"],
    )
    if len(set(parts)) < 2:
        raise InputError(
            "There is nothing to test on: it needs two visits, or recordings of 30 s or more."
        )
    rows, results, confusions = segments[list(SHAPE_FEATURES)].to_numpy(), [], []
    for method in ("knn", "svm"):
        predicted = pd.Series("", segments.index, object)
        for part in set(parts):
            training = parts != part
            centres, scales = robust_scale(rows[training])
            scaled = (rows - centres)[:, scales > 0] / scales[scales > 0]
            model = (
                KNeighborsClassifier(min(NEIGHBOURS, training.sum()))
                if method == "knn"
                else support_vector_machine()
            )
            predicted[~training] = model.fit(
                scaled[training], people[training].to_numpy(object)
            ).predict(scaled[~training])
        counts = {
            "people": people.nunique(),
            "segments": len(people),
            "chance_percent": 100 / people.nunique(),
        }
        results.append(
            {"method": method, "correct_percent": 100 * np.mean(predicted == people), **counts}
        )
        confusions.append(confusion(people, predicted, method))
    write_tables(
        {
            "identification": pd.DataFrame(results),
            "confusion": pd.concat(confusions),
            "shapes": segments,
        },
        out,
    )
    return results
