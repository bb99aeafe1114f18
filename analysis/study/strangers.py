"""Real pairs against pairs made of strangers."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...dsp.indicators import SIGNALS
from ...dsp.pairs import PAIR_SIGNALS, Pairs
from ...dsp.settings import MonitorSettings
from ...dsp.stage import Floats
from ..measures import mean
from .digest import Digest
from .significance import allowing_gaps


def pair_coherence(first: Floats, second: Floats, signal: str) -> float:
    """The live measure's mean, over as much as both have."""
    pairs, length = (
        Pairs({"a": [signal], "b": [signal]}, MonitorSettings()),
        min(len(first), len(second)),
    )
    pairs.add("a", first[:length])
    pairs.add("b", second[:length])
    parts = [np.empty(0)]
    while (rows := pairs.process(1000)) is not None:
        parts.append(rows[f"a-b/{signal}/coherence"])
    return mean(np.concatenate(parts))


def partner_test(scores: Floats, count: int, random: np.random.Generator) -> dict[str, float]:
    """`scores` has each first partner with each second one; real pairs lie on the diagonal."""
    real, others = np.diag(scores), scores[~np.eye(len(scores), dtype=bool)]
    orders = random.random((count, len(scores))).argsort(axis=1)
    shuffled = np.nanmean(scores[np.arange(len(scores)), orders], axis=1)
    others = others[np.isfinite(others)]
    return {
        "pairs": len(scores),
        "real": mean(real),
        "strangers": mean(others),
        "auc": float(np.mean(np.sign(np.subtract.outer(real, others))) + 1) / 2,
        "p": (1 + int(np.sum(shuffled >= mean(real) - 1e-12))) / (1 + count),
    }


def stranger_tests(
    digests: list[Digest], count: int, random: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """One for each condition and signal. A pair's repeats are averaged, so it counts once."""
    for condition in dict.fromkeys(digest.condition for digest in digests):
        own = [
            (d.about["participant"], grids)
            for d in digests
            if d.condition == condition and len(grids := d.grids()) > 1
        ]
        for signal in PAIR_SIGNALS:
            trials: dict[str, list[list[Floats]]] = {}
            for name, grids in own:
                if all(
                    np.isfinite(grid[:, SIGNALS.index(signal)]).mean() > 0.5 for grid in grids[:2]
                ):
                    trials.setdefault(name, []).append(grids)
            scores = np.array(
                [
                    mean(
                        np.array(
                            [
                                pair_coherence(x[0], y[1], signal)
                                for x, y in zip(first, second, strict=False)
                            ]
                        )
                    )
                    for first, second in product(trials.values(), repeat=2)
                ]
            ).reshape(len(trials), len(trials))
            if (usable := np.isfinite(np.diag(scores))).sum() >= 3:
                with allowing_gaps():
                    yield {"condition": condition or "all", "signal": signal} | partner_test(
                        scores[np.ix_(usable, usable)], count, random
                    )
