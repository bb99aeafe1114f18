"""Paired, unpaired and sample-wise tests across participants."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import stats

from ...dsp.stage import Floats

ALPHA = 0.05


@contextmanager
def allowing_gaps() -> Iterator[None]:
    """Where too few values are present the result is NaN, which needs no warning."""
    with warnings.catch_warnings(action="ignore"):
        yield


def paired_test(first: Floats, second: Floats) -> dict[str, float]:
    """Student's t on first minus second, with Cohen's d of the differences."""
    differences = (first - second)[np.isfinite(first - second)]
    count = len(differences)
    if count < 2 or not differences.std() > 0:
        return {"n": count} | dict.fromkeys(("difference", "se", "t", "p", "d"), np.nan)
    t, p = stats.ttest_1samp(differences, 0.0)
    return {
        "n": count,
        "difference": differences.mean(),
        "se": stats.sem(differences),
        "t": t,
        "p": p,
        "d": t / np.sqrt(count),
    }


def welch_test(first: Floats, second: Floats) -> dict[str, float]:
    """Welch's t on first minus second, with Cohen's d from the pooled SD."""
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    counts = {"n_first": len(first), "n_second": len(second)}
    if min(counts.values()) < 2 or not first.std() + second.std() > 0:
        return counts | dict.fromkeys(("difference", "se", "t", "p", "d"), np.nan)
    t, p = stats.ttest_ind(first, second, equal_var=False)
    difference = first.mean() - second.mean()
    squares = len(first) * first.var() + len(second) * second.var()
    return counts | {
        "difference": difference,
        "se": np.hypot(stats.sem(first), stats.sem(second)),
        "t": t,
        "p": p,
        "d": difference / np.sqrt(squares / (len(first) + len(second) - 2)),
    }


def samplewise_p(first: Floats, second: Floats, test: str, fdr: bool) -> Floats:
    """For each column of two tables with a row per participant."""
    p = np.full(first.shape[1], np.nan)
    with allowing_gaps():
        if test == "wilcoxon":
            enough = (np.nan_to_num(first - second) != 0).sum(axis=0) >= 2
            p[enough] = [
                _wilcoxon_p(column[np.nan_to_num(column) != 0])
                for column in (first - second).T[enough]
            ]
        elif (
            enough := np.minimum(np.isfinite(first).sum(axis=0), np.isfinite(second).sum(axis=0))
            >= 2
        ).any():
            p[enough] = stats.mannwhitneyu(
                first[:, enough], second[:, enough], nan_policy="omit"
            ).pvalue
    if fdr and np.isfinite(p).any():
        p[np.isfinite(p)] = stats.false_discovery_control(p[np.isfinite(p)])
    return p


def _wilcoxon_p(differences: Floats) -> float:
    tied = len(np.unique(np.abs(differences))) < len(differences)
    return float(
        stats.wilcoxon(
            differences, method="approx" if tied or len(differences) > 50 else "exact"
        ).pvalue
    )


def samplewise_summary(times_s: Floats, p: Floats, difference: Floats) -> dict[str, Any]:
    """Over the time from the onset. The signed share is positive where the first is higher."""
    after = (times_s >= 0) & np.isfinite(p)
    found = after & (p < ALPHA)
    share = 100 / after.sum() if after.any() else np.nan
    return {
        "first_difference_s": times_s[found][0] if found.any() else np.nan,
        "significant_percent": share * found.sum(),
        "signed_percent": share * np.sign(difference[found]).sum(),
        "median_p": np.median(p[found]) if found.any() else np.nan,
    }
