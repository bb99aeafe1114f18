"""A trained classifier of states, held as plain numbers, and its probabilities."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from .features import FEATURES
from .stage import Floats

NEIGHBOURS = 5


@dataclass(frozen=True)
class Machine:
    """An SVM between two states. Its `slope` turns a margin into the second's log odds."""

    vectors: list[list[float]]
    weights: list[float]
    intercept: float
    slope: float

    def margin(self, rows: Floats) -> Floats:
        distances = _squared_distances(rows, np.array(self.vectors))
        return np.asarray(np.exp(-distances / rows.shape[1]) @ self.weights + self.intercept)


@dataclass(frozen=True)
class Classifier:
    """Nearest neighbours among `points`, or else one of `machines` for each two states."""

    states: list[str]
    features: list[str]
    centres: list[float]
    scales: list[float]
    points: list[list[float]] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    machines: list[Machine] = field(default_factory=list)

    def normalised(self, rows: Floats) -> Floats:
        """From rows of all `FEATURES`. A missing one counts as usual."""
        chosen = rows[:, [FEATURES.index(name) for name in self.features]]
        return np.asarray(np.nan_to_num((chosen - self.centres) / self.scales))

    def probabilities(self, rows: Floats) -> Floats:
        """By row and state; NaN where half of the features or more are missing."""
        count, scaled = len(self.states), self.normalised(rows)
        if self.points:
            nearest = np.argsort(
                _squared_distances(scaled, np.array(self.points)), axis=1, kind="stable"
            )[:, :NEIGHBOURS]
            shares = (np.array(self.labels)[nearest][..., None] == np.arange(count)).mean(axis=1)
        else:
            wins = np.zeros((len(rows), count, count))
            for (first, second), machine in zip(
                combinations(range(count), 2), self.machines, strict=True
            ):
                odds = np.exp(np.clip(machine.slope * machine.margin(scaled), -16, 16))
                wins[:, first, second], wins[:, second, first] = 1 / (1 + odds), odds / (1 + odds)
            shares = _coupled(wins)
        missing = np.isnan(rows[:, [FEATURES.index(name) for name in self.features]]).mean(
            axis=1, keepdims=True
        )
        return np.where(missing < 0.5, shares, np.nan)


def _squared_distances(rows: Floats, others: Floats) -> Floats:
    return np.asarray(
        (rows**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * rows @ others.T
    )


def _coupled(wins: Floats) -> Floats:
    """The probabilities that best agree with all the pairwise ones (Wu, Lin and Weng, 2004)."""
    count = wins.shape[1]
    system = np.ones((len(wins), count + 1, count + 1))
    system[:, :count, :count] = (
        -wins * wins.transpose(0, 2, 1) + np.eye(count) * (wins**2).sum(axis=1)[:, None]
    )
    system[:, count, count] = 0
    return np.asarray(np.linalg.solve(system, np.eye(count + 1)[count])[:, :count].clip(0, 1))
