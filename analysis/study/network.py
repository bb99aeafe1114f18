"""Hsieh's stochastic network: one number for how a whole group's signals change together."""

from itertools import combinations

import numpy as np
from scipy import stats

from ...dsp.indicators import SIGNALS
from ...dsp.stage import Floats
from ...stream.markers import Phase
from ..measures import known

NODES = ("ecg", "eda", "resp")
BLOCKS_IN_A_PHASE = 12
DRAWS = 10_000


def signed_area(block: Floats, reference: Floats) -> float:
    """Between a block's ROC curve and the diagonal, against a sorted reference."""
    if not len(block := known(block)) or not len(reference):
        return np.nan
    ranks = np.searchsorted(reference, block, "left") + np.searchsorted(reference, block, "right")
    return float(ranks.mean() / (2 * len(reference)) - 0.5)


def block_areas(times_s: Floats, signals: Floats, spans: list[Phase]) -> dict[str, list[float]]:
    """The first two phases of a minute or more are baseline and activation; or else the halves."""
    phases = [span[1:] for span in spans[1:] if span.end_s - span.start_s >= 60][:2]
    phases = (
        phases
        if len(phases) == 2
        else [(0.0, spans[0].end_s / 2), (spans[0].end_s / 2, spans[0].end_s)]
    )
    areas = {}
    for node in NODES:
        parts = [
            signals[(times_s >= start_s) & (times_s < end_s), SIGNALS.index(node)]
            for start_s, end_s in phases
        ]
        reference = np.sort(known(parts[0]))
        areas[node] = [
            signed_area(block, reference)
            for part in parts
            for block in np.array_split(part, BLOCKS_IN_A_PHASE)
        ]
    return areas


def critical_rho(count: int) -> float:
    """Spearman's one-sided 5 % point, by Student's t."""
    t = stats.t.isf(0.05, count - 2)
    return float(t / np.sqrt(count - 2 + t**2))


def partition_matrix(areas: Floats) -> Floats:
    """From areas by person, signal and block."""
    threshold, matrix = critical_rho(areas.shape[2]), np.zeros((areas.shape[1],) * 2)
    for a, b in combinations(range(areas.shape[1]), 2):
        rhos = np.array([stats.spearmanr(own[a], own[b]).statistic for own in areas])
        matrix[a, b] = matrix[b, a] = max(np.mean(rhos > threshold), np.mean(rhos < -threshold))
    return matrix


def synchronized_share(matrix: Floats, random: np.random.Generator, draws: int = DRAWS) -> float:
    """The share of drawn networks in which activation from some node reaches all nodes at once."""
    count = len(matrix)
    edges = np.triu(random.random((draws, count, count)) < matrix, 1)
    edges |= edges.transpose(0, 2, 1)
    active, succeeded = (
        np.broadcast_to(np.eye(count, dtype=bool), edges.shape),
        np.zeros(draws, bool),
    )
    for _ in range(2 * count):  # By then every pattern of activity has begun to repeat.
        active = active @ edges
        succeeded |= active.all(axis=2).any(axis=1)
    return float(succeeded.mean())
