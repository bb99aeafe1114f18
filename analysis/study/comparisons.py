"""A study's tables: every comparison of its conditions and groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd

from ...dsp.stage import Floats
from .. import locked
from ..writing import Part, frame
from . import bands, network
from .digest import Digest
from .options import StudyOptions
from .phases import phase_tests
from .significance import allowing_gaps, paired_test, samplewise_p, samplewise_summary
from .strangers import stranger_tests

TABLES = (
    "curves", "responses", "paired_tests", "trial_tests", "samplewise", "samplewise_summary",
    "lowess", "lowess_tests", "models", "network", "strangers", "phase_tests", "group_tests",
)  # fmt: skip
MOST_CONDITIONS = 6


@dataclass
class Trials:
    """One measure's epochs, with each one's participant, group and condition."""

    rows: Floats
    labels: pd.DataFrame

    def per_participant(
        self, condition: str, people: list[str], average: Any = np.nanmean
    ) -> Floats:
        own = (self.labels["condition"] == condition).to_numpy()
        picked = [
            self.rows[own & (self.labels["participant"] == person).to_numpy()] for person in people
        ]
        return np.array(
            [
                average(rows, axis=0) if len(rows) else np.full(self.rows.shape[1], np.nan)
                for rows in picked
            ]
        )


def compare(
    digests: list[Digest], values: pd.DataFrame, around_s: Floats, options: StudyOptions
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    with allowing_gaps():
        for name, table in chain(
            phase_tests(values), _Comparisons(digests, around_s, options).all()
        ):
            if len(table):
                parts.setdefault(name, []).append(table)
    tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    for name, family in (
        ("paired_tests", ["measure", "centring", "first", "second"]),
        ("trial_tests", ["first", "second"]),
        ("phase_tests", ["measure"]),
        ("group_tests", ["measure"]),
    ):
        if name in tables:
            tables[name]["p_bonferroni"] = (
                tables[name]["p"] * tables[name].groupby(family)["p"].transform("count")
            ).clip(upper=1)
    return tables


class _Comparisons:
    def __init__(self, digests: list[Digest], around_s: Floats, options: StudyOptions) -> None:
        self._digests, self._around_s, self._options = digests, around_s, options
        self._people = list(dict.fromkeys(digest.about["participant"] for digest in digests))
        seen = pd.DataFrame(
            [(c, d.about["participant"]) for d in digests for c in d.conditions]
        ).drop_duplicates()
        counts = seen[0].value_counts(sort=False)
        self._conditions = sorted(
            counts[counts >= 2].sort_values(ascending=False, kind="stable").index[:MOST_CONDITIONS]
        )
        self._random = np.random.default_rng(options.seed)

    def all(self) -> Iterator[Part]:
        for measure in dict.fromkeys(name for digest in self._digests for name in digest.epochs):
            having = [digest for digest in self._digests if measure in digest.epochs]
            labels = pd.DataFrame(
                [d.about | {"condition": condition} for d in having for condition in d.conditions]
            )
            rows = np.vstack([digest.epochs[measure] for digest in having])
            changes = Trials(
                rows - np.nanmean(rows[:, self._around_s < 0], axis=1, keepdims=True), labels
            )
            if not np.nanstd(changes.rows) > 0:
                continue
            centred = Trials(rows - np.nanmean(rows, axis=1, keepdims=True), labels)
            yield from self._event_locked(changes, {"measure": measure, "centring": "baseline"})
            yield from self._event_locked(centred, {"measure": measure, "centring": "own mean"})
            yield from self._samplewise(changes, measure)
            yield from self._lowess(changes, measure)
        yield from self._trial_tests()
        yield from self._network()
        yield (
            "strangers",
            pd.DataFrame(stranger_tests(self._digests, self._options.permutations, self._random)),
        )

    def _event_locked(self, trials: Trials, about: dict[str, str]) -> Iterator[Part]:
        around_s = self._around_s
        curves = {
            condition: trials.per_participant(condition, self._people)
            for condition in self._conditions
        }
        pairs = list(combinations(self._conditions, 2))
        for name, rows in (
            curves | {f"{a} - {b}": curves[a] - curves[b] for a, b in pairs}
        ).items():
            found = locked.averages(rows, around_s)
            found["participants"] = found.pop("trials")
            del found["change"]
            yield (
                "curves",
                frame(found, **about, condition=name, is_difference=int(name not in curves)),
            )
            yield (
                "responses",
                frame([locked.rise_and_fall(around_s, found["mean"])], **about, condition=name),
            )
        columns = [
            int(np.abs(around_s - s).argmin())
            for s in self._options.test_times_s
            if around_s[0] <= s <= around_s[-1]
        ]
        for a, b in pairs:
            tests = [
                {"time_s": around_s[n]} | paired_test(curves[a][:, n], curves[b][:, n])
                for n in columns
            ]
            yield "paired_tests", frame(tests, **about, first=a, second=b)

    def _samplewise(self, trials: Trials, measure: str) -> Iterator[Part]:
        medians = {
            condition: trials.per_participant(condition, self._people, np.nanmedian)
            for condition in self._conditions
        }
        for a, b in combinations(self._conditions, 2):
            p = samplewise_p(medians[a], medians[b], self._options.test, self._options.fdr)
            difference, about = (
                np.nanmean(medians[a], axis=0) - np.nanmean(medians[b], axis=0),
                {"measure": measure, "first": a, "second": b},
            )
            yield (
                "samplewise",
                frame({"time_s": self._around_s, "difference": difference, "p": p}, **about),
            )
            yield (
                "samplewise_summary",
                frame([samplewise_summary(self._around_s, p, difference)], **about),
            )

    def _lowess(self, trials: Trials, measure: str) -> Iterator[Part]:
        """Each question is asked within each level of the other factors."""
        bin_s, labels = self._options.bin_s, trials.labels
        bins = np.floor(self._around_s / bin_s + 1e-9)
        numbers = np.arange(int(self._around_s[-1] / bin_s + 1e-9))
        if len(numbers) < 3:
            return
        rows = np.column_stack(
            [np.nanmean(trials.rows[:, bins == number], axis=1) for number in numbers]
        )
        labels = labels[
            np.isfinite(rows).any(axis=1) & labels["condition"].isin(self._conditions)
        ].assign(everything="everyone")
        pooled = [("conditions", "condition", ["everything"])] * (labels["group"].nunique() > 1)
        for question, factor, split in (
            *pooled,
            ("conditions", "condition", ["group"]),
            ("groups", "group", ["condition"]),
            ("time", "everything", ["group", "condition"]),
        ):
            for within, own in labels.groupby(split):
                levels, names = pd.factorize(own[factor], sort=True)
                if own["participant"].nunique() >= 2 and (len(names) > 1 or question == "time"):
                    about = {"measure": measure, "question": question, "within": ", ".join(within)}
                    people = pd.factorize(own["participant"])[0]
                    yield from self._ask(
                        about, (numbers + 0.5) * bin_s, rows[own.index], levels, list(names), people
                    )

    def _ask(
        self,
        about: dict[str, str],
        times_s: Floats,
        rows: Floats,
        levels: bands.Codes,
        names: list[str],
        people: bands.Codes,
    ) -> Iterator[Part]:
        question, options, trials = about["question"], self._options, len(rows)
        if not options.single_trials:
            rows, levels, people = bands.participant_means(rows, levels, people)
        found = bands.null_bands(
            question,
            times_s,
            rows,
            levels,
            people,
            options.span,
            options.permutations,
            self._random,
        )
        for name, curve, low, high in zip(names, *found[:3], strict=True):
            outside = (curve > high).astype(int) - (curve < low)
            yield (
                "lowess",
                frame(
                    {
                        "time_s": times_s,
                        "curve": curve,
                        "low": low,
                        "high": high,
                        "outside": outside,
                    },
                    **about,
                    level=name,
                ),
            )
        yield (
            "lowess_tests",
            frame([{"participants": people.max() + 1, "trials": trials, "p": found.p}], **about),
        )

        def means(chosen: Any) -> Floats:
            return np.array(
                [
                    np.nanmean(rows[chosen & (people == person)], axis=0)
                    for person in range(people.max() + 1)
                ]
            )

        if question == "time":
            models = bands.manova(np.diff(means(True), axis=1), None)
        else:
            models = bands.mixed_model(np.nanmean(rows, axis=1), levels, people, names)
        if question == "groups":
            models += bands.manova(means(True), levels[np.unique(people, return_index=True)[1]])
        for a, b in combinations(range(len(names)), 2) if question == "conditions" else ():
            models += [
                row | {"contrast": f"{names[a]} - {names[b]}"}
                for row in bands.manova(means(levels == a) - means(levels == b), None)
            ]
        yield "models", frame(models, **about)

    def _trial_tests(self) -> Iterator[Part]:
        rows = [
            {"participant": d.about["participant"], "condition": c, **trial}
            for d in self._digests
            for c, trial in zip(d.conditions, d.trials, strict=False)
        ]
        if not rows:
            return
        means = (
            pd.DataFrame(rows)
            .set_index(["participant", "condition"])
            .astype(float)
            .groupby(level=[0, 1])
            .mean()
        )
        for measure in means.columns.drop("heart_rate_change_bpm", errors="ignore"):
            wide = means[measure].unstack().reindex(columns=self._conditions)
            tests = [
                {"first": a, "second": b} | paired_test(wide[a].to_numpy(), wide[b].to_numpy())
                for a, b in combinations(self._conditions, 2)
            ]
            yield "trial_tests", frame(tests, measure=measure)

    def _network(self) -> Iterator[Part]:
        """From each participant's first recording that has all three signals throughout."""
        areas: dict[tuple[str, str], Floats] = {}
        for digest in self._digests:
            own = np.array([digest.areas.get(node, [None]) for node in network.NODES], float)
            if np.isfinite(own).all():
                areas.setdefault((digest.about["group"], digest.about["participant"]), own)
        for group in dict.fromkeys(["all", *(group for group, _ in areas)]):
            if (
                len(
                    members := [
                        own for (theirs, _), own in areas.items() if group in ("all", theirs)
                    ]
                )
                >= 2
            ):
                matrix = network.partition_matrix(np.array(members))
                edges = {
                    f"{network.NODES[a]}_{network.NODES[b]}": matrix[a, b]
                    for a, b in combinations(range(3), 2)
                }
                share = network.synchronized_share(matrix, self._random)
                yield (
                    "network",
                    frame(
                        [
                            {
                                "participants": len(members),
                                **edges,
                                "synchronized_percent": 100 * share,
                            }
                        ],
                        group=group,
                    ),
                )
