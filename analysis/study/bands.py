"""Lowess curves with permutation null bands, and their companion mixed model and MANOVA."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.regression.mixed_linear_model import MixedLM

from ...dsp.stage import Floats
from ..smoothing import lowess
from .significance import allowing_gaps

Codes = np.ndarray
_MOST_MANOVA_BINS = 5


class Bands(NamedTuple):
    """By level and bin, with one `p` for all."""

    curves: Floats
    low: Floats
    high: Floats
    p: float


def participant_means(rows: Floats, levels: Codes, people: Codes) -> tuple[Floats, Codes, Codes]:
    """One row for each participant and level.

    Where people differ in their effect, their trials are not independent evidence about people.
    """
    cells = np.unique(np.column_stack([people, levels]), axis=0)
    with allowing_gaps():
        means = [
            np.nanmean(rows[(people == who) & (levels == level)], axis=0) for who, level in cells
        ]
    return np.array(means), cells[:, 1], cells[:, 0]


def _shuffler(
    question: str, rows: Floats, levels: Codes, people: Codes, random: np.random.Generator
) -> Callable[[], tuple[Floats, Codes]]:
    _, first_rows, person_of = np.unique(people, return_index=True, return_inverse=True)
    by_person = np.argsort(person_of, kind="stable")

    def conditions() -> tuple[Floats, Codes]:  # Whole trials change label, within each participant.
        shuffled = np.empty_like(levels)
        shuffled[by_person] = levels[np.lexsort((random.random(len(levels)), person_of))]
        return rows, shuffled

    def groups() -> tuple[Floats, Codes]:  # Participants change group, with all their trials.
        return rows, random.permutation(levels[first_rows])[person_of]

    def time() -> tuple[Floats, Codes]:  # Each participant's bins change order.
        orders = random.random((len(first_rows), rows.shape[1])).argsort(axis=1)
        return np.take_along_axis(rows, orders[person_of], axis=1), levels

    return {"conditions": conditions, "groups": groups, "time": time}[question]


def null_bands(
    question: str,
    times_s: Floats,
    rows: Floats,
    levels: Codes,
    people: Codes,
    span: float,
    count: int,
    random: np.random.Generator,
) -> Bands:
    """`question` is `conditions`, `groups` or `time`. Rows are trials, with levels from 0."""

    def curves(values: Floats, labels: Codes) -> list[Floats]:
        return [lowess(times_s, values[labels == level], span) for level in range(levels.max() + 1)]

    shuffle = _shuffler(question, rows, levels, people, random)
    # The real curves join the shuffled ones, so that the band treats them all alike.
    fits = np.array([curves(rows, levels), *(curves(*shuffle()) for _ in range(count))])
    with allowing_gaps():
        low, high = np.nanquantile(fits, [0.05, 0.95], axis=0)
        if question == "time":
            return Bands(fits[0], low, high, _change_p(rows, people, count, random))
        # Distance beyond the band would make p leap as a small study's curve crosses its edge.
        excursions = np.nansum(
            (fits - np.nanmean(fits, axis=(0, 1))) ** 2 / np.nanvar(fits, axis=(0, 1)), axis=(1, 2)
        )
    return Bands(fits[0], low, high, float(np.mean(excursions >= excursions[0] * (1 - 1e-6))))


def _change_p(rows: Floats, people: Codes, count: int, random: np.random.Generator) -> float:
    """From turning participants' curves upside down, which keeps them as smooth as they are.

    Against shuffled bins, any slow measure would seem to change.
    """
    curves = participant_means(rows, 0 * people, people)[0]
    curves = np.nan_to_num(curves - np.nanmean(curves, axis=1, keepdims=True))
    signs = np.vstack([np.ones(len(curves)), random.choice([-1.0, 1.0], (count, len(curves)))])
    sizes = ((signs @ curves) ** 2).sum(axis=1)
    return float(np.mean(sizes >= sizes[0] * (1 - 1e-6)))


def mixed_model(
    values: Floats, levels: Codes, people: Codes, names: list[str]
) -> list[dict[str, Any]]:
    """The factor's F test with a random intercept per participant, and then each contrast."""
    known = np.isfinite(values)
    values, levels, people = values[known], levels[known], people[known]
    count, participants = len(names), len(set(people))
    within = len(set(zip(people, levels, strict=True))) > participants
    freedom = len(values) - participants - count + 1 if within else participants - count
    if freedom < 2 or len(set(levels)) < count or not values.std() > 0:
        return []
    with allowing_gaps():
        try:
            fit = MixedLM(values / values.std(), np.eye(count)[levels], people).fit(method="powell")
        except (np.linalg.LinAlgError, ValueError):
            return []
    means, covariance = (
        fit.fe_params * values.std(),
        fit.cov_params()[:count, :count] * values.var(),
    )
    unit = np.eye(count)
    contrasts = {"all": unit[1:] - unit[0]} | {
        f"{names[a]} - {names[b]}": unit[[a]] - unit[[b]] for a, b in combinations(range(count), 2)
    }
    rows = []
    for name, contrast in contrasts.items():
        effect = contrast @ means
        f = (
            effect
            @ np.linalg.pinv(np.nan_to_num(contrast @ covariance @ contrast.T))
            @ effect
            / len(effect)
        )
        estimate = np.nan if name == "all" else effect[0]
        rows.append(
            {
                "test": "mixed model",
                "contrast": name,
                "estimate": estimate,
                "f": f,
                "df1": len(effect),
                "df2": freedom,
                "p": stats.f.sf(f, len(effect), freedom),
            }
        )
    return rows


def manova(vectors: Floats, levels: Codes | None) -> list[dict[str, Any]]:
    """Wilks' test that participants' mean vectors differ by level or, with none, from zero.

    Neighbouring bins are averaged until there are few enough for the participants.
    """
    whole = np.isfinite(vectors).all(axis=1)
    design = (
        np.ones((whole.sum(), 1))
        if levels is None
        else (levels[whole, None] == np.unique(levels[whole])) * 1.0
    )
    width = min(_MOST_MANOVA_BINS, vectors.shape[1], (len(design) - design.shape[1]) // 2)
    if width < 2 or (levels is not None and design.shape[1] < 2):
        return []
    coarse = np.column_stack(
        [part.mean(axis=1) for part in np.array_split(vectors[whole], width, axis=1)]
    )
    unit = np.eye(design.shape[1])
    with allowing_gaps():
        try:
            results = (
                MANOVA(coarse, design)
                .mv_test([("effect", unit if levels is None else unit[1:] - unit[0])])
                .results
            )
        except (np.linalg.LinAlgError, ValueError):
            return []
    _, df1, df2, f, p = results["effect"]["stat"].iloc[0]
    return [
        {
            "test": "MANOVA",
            "contrast": "all",
            "estimate": np.nan,
            "f": f,
            "df1": df1,
            "df2": df2,
            "p": p,
        }
    ]
