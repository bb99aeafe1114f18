"""Each significance test rejects at its nominal rate without an effect, and finds a real one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.nonparametric.smoothers_lowess import lowess as statsmodels_lowess

from synchroscope.analysis.smoothing import lowess
from synchroscope.analysis.study import bands, network, states, training
from synchroscope.analysis.study.phases import participant_values, phase_tests
from synchroscope.analysis.study.significance import (
    paired_test,
    samplewise_p,
    samplewise_summary,
    welch_test,
)
from synchroscope.analysis.study.strangers import partner_test
from synchroscope.dsp.features import FEATURES

PEOPLE, BINS_S = np.repeat(np.arange(16), 6), np.arange(8) + 0.5
CONDITIONS, GROUPS = np.tile([0, 1], 48), PEOPLE % 2
BUMP = np.exp(-((BINS_S - 4) ** 2) / 8)


def trials(random, planted):
    """Participants differ among themselves, as real ones do."""
    return (
        random.normal(size=(96, 8)) + random.normal(size=(16, 1))[PEOPLE] + np.outer(planted, BUMP)
    )


def means(rows, chosen=True):
    return np.array([rows[(person == PEOPLE) & chosen].mean(axis=0) for person in range(16)])


def banded(question, levels):
    return lambda random, size: (
        bands.null_bands(
            question,
            BINS_S,
            trials(random, size * np.maximum(levels, question == "time")),
            levels,
            PEOPLE,
            2 / 3,
            39,
            random,
        ).p
    )


def differing(random, size):
    """Each participant has an effect of their own, around `size`."""
    rows = trials(random, (size + 2 * random.normal(size=16))[PEOPLE] * (CONDITIONS - 0.5))
    return bands.participant_means(rows, CONDITIONS, PEOPLE)


def by_condition(test):
    def p(random, size):
        rows = trials(random, size * CONDITIONS)
        return test(means(rows, CONDITIONS == 1), means(rows, CONDITIONS == 0))

    return p


def independent(test, fdr):
    def p(random, size):
        found = samplewise_p(
            random.normal(size=(16, 8)) + size * BUMP, random.normal(size=(16, 8)), test, fdr
        )
        return found.min() if fdr else found[3]

    return p


TESTS = {
    "paired t": by_condition(lambda a, b: paired_test(a[:, 3], b[:, 3])["p"]),
    "welch t": lambda random, size: welch_test(random.normal(size, 2, 8), random.normal(0, 1, 16))[
        "p"
    ],
    "mann-whitney": independent("mann-whitney", False),
    "wilcoxon": independent("wilcoxon", False),
    "false discoveries": independent("mann-whitney", True),
    "band of conditions": banded("conditions", CONDITIONS),
    "band of conditions, effects differing": lambda random, size: (
        bands.null_bands("conditions", BINS_S, *differing(random, size), 2 / 3, 39, random).p
    ),
    "mixed model, effects differing": lambda random, size: (
        lambda rows, *codes: bands.mixed_model(rows.mean(axis=1), *codes, ["x", "y"])[0]["p"]
    )(*differing(random, size)),
    "band of groups": banded("groups", GROUPS),
    "band over time": banded("time", 0 * GROUPS),
    "band over time, wandering": lambda random, size: (
        bands.null_bands(
            "time",
            BINS_S,
            0.3 * random.normal(size=(16, 8)).cumsum(axis=1) + size * BUMP,
            np.zeros(16, int),
            np.arange(16),
            2 / 3,
            39,
            random,
        ).p
    ),
    "mixed model within": lambda random, size: bands.mixed_model(
        trials(random, size * CONDITIONS).mean(axis=1), CONDITIONS, PEOPLE, ["x", "y"]
    )[0]["p"],
    "mixed model between": lambda random, size: bands.mixed_model(
        trials(random, size * GROUPS).mean(axis=1), GROUPS, PEOPLE, ["x", "y"]
    )[0]["p"],
    "mixed model between, on means": lambda random, size: bands.mixed_model(
        means(trials(random, size * GROUPS)).mean(axis=1),
        np.arange(16) % 2,
        np.arange(16),
        ["x", "y"],
    )[0]["p"],
    "manova within": by_condition(lambda a, b: bands.manova(a - b, None)[0]["p"]),
    "manova between": lambda random, size: bands.manova(
        means(trials(random, size * GROUPS)), np.arange(16) % 2
    )[0]["p"],
    "partners": lambda random, size: partner_test(
        random.normal(size=(10, 10)) + random.normal(size=10) + size * np.eye(10), 199, random
    )["p"],
}


@pytest.mark.parametrize("name", TESTS)
def test_size_and_power(name):
    random, count = np.random.default_rng(7), 200 if name.startswith("mixed") else 400
    low, high = stats.binom.interval(0.995, count, 0.05)
    assert low <= sum(TESTS[name](random, 0) <= 0.05 for _ in range(count)) <= high
    assert np.mean([TESTS[name](random, 3.5) <= 0.05 for _ in range(20)]) >= 0.85


def test_three_against_three_cannot_beat_their_exact_p():
    people, random = np.arange(6), np.random.default_rng(0)
    rows = random.normal(size=(6, 8)) + 50 * (people[:, None] > 2)
    found = bands.null_bands("groups", BINS_S, rows, people // 3, people, 2 / 3, 999, random)
    assert found.p == pytest.approx(2 / 20, abs=0.03)


def test_a_tenth_of_points_leave_the_band_by_chance():
    random = np.random.default_rng(1)
    found = [
        bands.null_bands(
            "conditions",
            BINS_S,
            trials(random, np.zeros(96)),
            CONDITIONS,
            PEOPLE,
            2 / 3,
            99,
            random,
        )
        for _ in range(100)
    ]
    assert np.mean(
        [(each.curves < each.low) | (each.curves > each.high) for each in found]
    ) == pytest.approx(0.1, abs=0.035)


def test_lowess_is_statsmodels():
    random, x = np.random.default_rng(2), np.arange(60.0)
    for rows in (
        np.sin(x / 9) + 0.2 * random.standard_t(2, (1, 60)),
        np.sin(x / 9) + 0.2 * random.standard_t(2, (7, 60)),
    ):
        theirs = statsmodels_lowess(
            rows.ravel(), np.tile(x, len(rows)), 0.3, 3, return_sorted=False
        )[:60]
        np.testing.assert_allclose(lowess(x, rows, 0.3), theirs, atol=1e-6)


def test_effect_sizes_and_sample_wise_summaries():
    first, second = np.random.default_rng(3).normal(size=(2, 42))
    found = paired_test(first, second)
    assert (found["t"], found["p"]) == pytest.approx(stats.ttest_rel(first, second))
    assert found["d"] == pytest.approx((first - second).mean() / (first - second).std(ddof=1))
    summary = samplewise_summary(
        np.arange(-1.0, 4), np.array([0.01, 0.5, 0.04, 0.02, 0.5]), -np.ones(5)
    )
    assert summary == {
        "first_difference_s": 1,
        "significant_percent": 50,
        "signed_percent": -50,
        "median_p": 0.03,
    }


def test_hsiehs_network():
    matrix = np.array([[0, 0.3820, 0.4270], [0.3820, 0, 0.3146], [0.4270, 0.3146, 0]])
    random = np.random.default_rng(4)
    assert network.synchronized_share(matrix, random, 200_000) == pytest.approx(0.0513, abs=0.0015)
    assert network.critical_rho(24) == pytest.approx(0.344, abs=0.001)
    assert network.signed_area(np.array([2.0, 9]), np.array([1.0, 2, 3, 4])) == (1.5 + 4) / 8 - 0.5
    unrelated = random.normal(size=(600, 3, 24))
    np.testing.assert_allclose(network.partition_matrix(unrelated)[0, 1:], 0.055, atol=0.02)
    assert network.partition_matrix(unrelated + 2 * random.normal(size=(600, 1, 24)))[0, 1] > 0.95


def segments(random, effect):
    """Each recording has a state and a level of its own, which a leak would give away."""
    rows = []
    for recording in range(48):
        level, state = random.normal(size=len(FEATURES)), recording % 2
        for n in range(10):
            values = level + 0.1 * random.normal(size=len(FEATURES)) + effect * state
            about = {
                "participant": recording // 4,
                "visit": recording // 2 % 2,
                "recording": recording,
                "start_s": 15.0 * n,
                "state": "xy"[state],
            }
            rows.append(about | dict(zip(FEATURES, values, strict=True)))
    return pd.DataFrame(rows)


@pytest.mark.parametrize("across", ["visits", "people"])
@pytest.mark.parametrize("method", states.METHODS)
def test_nothing_leaks_from_test_to_training(across, method):
    random = np.random.default_rng(5)
    for effect, expected, within in ((0, 0.5, 0.2), (9, 1.0, 0.05)):
        table = segments(random, effect)
        assert np.mean(
            states.held_out(table, across, method).idxmax(axis=1) == table["state"]
        ) == pytest.approx(expected, abs=within)


def test_held_out_blocks_keep_their_distance():
    table = segments(np.random.default_rng(6), 0).query("participant == 0").reset_index(drop=True)
    for learn, test in states.folds(table, "blocks"):
        pairs = table[learn].merge(table[test], on="recording")
        assert (pairs["start_s_x"] - pairs["start_s_y"]).abs().min() > 30


def test_a_stored_model_predicts_as_scikit_learn_does():
    from sklearn.neighbors import KNeighborsClassifier

    random, labels = np.random.default_rng(8), np.arange(150) % 3
    rows, fresh = random.normal(size=(2, 150, len(FEATURES))) + labels[:, None]
    machines, neighbours = (
        training.train(rows, labels, list("xyz"), method) for method in ("svm", "knn")
    )
    scaled, new = machines.normalised(rows), machines.normalised(fresh)
    theirs = training.support_vector_machine().fit(scaled[labels < 2], labels[labels < 2])
    np.testing.assert_allclose(
        machines.machines[0].margin(new), theirs.decision_function(new), atol=1e-9
    )
    np.testing.assert_allclose(
        neighbours.probabilities(fresh),
        KNeighborsClassifier(5).fit(scaled, labels).predict_proba(new),
    )
    np.testing.assert_allclose(machines.probabilities(fresh).sum(axis=1), 1)
    assert np.mean(machines.probabilities(fresh).argmax(axis=1) == labels) > 0.85


def test_phases_are_compared_on_one_value_for_each_participant():
    values = np.random.default_rng(0).normal(size=(6, 2, 3))
    measures = pd.DataFrame(
        {
            "participant": f"p{who}",
            "group": "xy"[who % 2],
            "phase": ["rest", "task", "whole"][phase],
            "value": value,
        }
        for (who, _, phase), value in np.ndenumerate(values)
    ).assign(condition="", kind="hrv", measure="rmssd_ms")
    (_, paired), (_, groups), (_, none), _ = phase_tests(participant_values(measures))
    rest, task, _ = values.mean(axis=1).T
    assert paired["p"].tolist() == pytest.approx([stats.ttest_rel(rest, task).pvalue])
    assert groups["t"][1] == pytest.approx(stats.ttest_ind(task[::2], task[1::2]).statistic)
    assert none.empty
