"""Trains classifiers with scikit-learn, and keeps only their numbers."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.svm import SVC

from ...dsp.classifier import Classifier, Machine
from ...dsp.features import FEATURES
from ...dsp.stage import Floats
from ...stream.errors import InputError
from .significance import allowing_gaps


def robust_scale(rows: Floats) -> tuple[Floats, Floats]:
    """Each column's median, and its MAD as a standard deviation."""
    with allowing_gaps():
        centres = np.nanmedian(rows, axis=0)
        return centres, 1.4826 * np.nanmedian(np.abs(rows - centres), axis=0)


def support_vector_machine() -> SVC:
    """Balanced, so that the longest phase cannot win by its length."""
    return SVC(C=1.0, gamma="auto", class_weight="balanced")


def train(rows: Floats, labels: np.ndarray, states: list[str], method: str) -> Classifier:
    """From rows of `FEATURES`. Everything, the scaling too, is learnt from these rows alone."""
    centres, scales = robust_scale(rows)
    if not (used := scales > 0).any():
        raise InputError("No feature varies, so nothing can be learnt. Check the channels' roles.")
    model = Classifier(
        states, np.array(FEATURES)[used].tolist(), centres[used].tolist(), scales[used].tolist()
    )
    points = model.normalised(rows)
    if method == "knn":
        return replace(model, points=points.tolist(), labels=labels.tolist())
    pairs = [(np.isin(labels, pair), pair[1]) for pair in combinations(range(len(states)), 2)]
    return replace(
        model, machines=[_machine(points[own], labels[own] == second) for own, second in pairs]
    )


def _machine(points: Floats, is_second: np.ndarray) -> Machine:
    fitted, folds = (
        support_vector_machine().fit(points, is_second),
        min(5, is_second.sum(), (~is_second).sum()),
    )
    slope = 1.0
    if folds >= 2:
        # Margins of unseen points say how far to trust a margin. The boundary stays where it is.
        margins = cross_val_predict(
            support_vector_machine(), points, is_second, cv=folds, method="decision_function"
        )
        logistic = LogisticRegression(fit_intercept=False, class_weight="balanced").fit(
            margins[:, None], is_second
        )
        slope = max(float(logistic.coef_[0, 0]), 0.01)
    return Machine(
        fitted.support_vectors_.tolist(),
        fitted.dual_coef_[0].tolist(),
        float(fitted.intercept_[0]),
        slope,
    )
