import numpy as np
import pytest

from synchroscope.stream.clock import Batch, SampleClock


def stamped(true_s, arrivals_s, declared_hz, wrap, kept=None):
    """Stamps for samples read every 10 ms; the counter shows losses modulo `wrap`."""
    numbers = np.arange(len(true_s)) if kept is None else np.flatnonzero(kept)
    ticks = np.cumsum((np.diff(numbers, prepend=-1) - 1) % (wrap or 1 << 60) + 1) - 1
    reads_s = np.arange(1000, 1000 + true_s[-1] + 2, 0.01)
    edges = np.searchsorted(1000 + np.maximum.accumulate(arrivals_s[numbers]), reads_s).tolist()
    clock, blocks = SampleClock(declared_hz, wrap), []
    for first, stop, now_s in zip([0, *edges], edges, reads_s.tolist(), strict=False):
        blocks += clock.stamp([Batch(0, ticks[first:stop], ticks[first:stop])], now_s)
    return np.concatenate([block.times_s for block in blocks + clock.flush()]) - 1000, true_s[
        numbers
    ]


def bursty(true_s, longest_s=0.064, seed=0):
    random = np.random.default_rng(seed)
    bursts_s = np.cumsum(
        random.uniform(longest_s / 4, longest_s, int(4 * true_s[-1] / longest_s) + 9)
    )
    burst = np.searchsorted(bursts_s, true_s)
    return bursts_s[burst] + random.exponential(0.002, len(bursts_s))[burst]


@pytest.mark.parametrize(
    ("declared_hz", "true_hz"), [(1000, 1000.1), (256, 256.02), (125, 124.9875)]
)
def test_c1_c2_c3_an_hour_of_drift_and_bursts_stays_within_2_ms(declared_hz, true_hz):
    true_s = np.arange(int(3600 * true_hz)) / true_hz
    times_s, _ = stamped(true_s, bursty(true_s), declared_hz, 256)
    assert len(times_s) == len(true_s)
    assert np.abs(times_s - true_s)[true_s > 120].max() < 0.002
    np.testing.assert_allclose(np.diff(times_s), 1 / declared_hz, rtol=0.01)


def test_a_board_that_runs_at_250_for_256_is_followed():
    true_s = np.arange(250 * 120) / 250
    times_s, _ = stamped(true_s, bursty(true_s, 0.016), 256, 256)
    assert np.abs(times_s - true_s)[true_s > 60].max() < 0.003
    assert np.diff(times_s).max() < 1.05 / 250


@pytest.mark.parametrize(
    ("wrap", "lost"), [(256, 3), (256, 2500), (256, 512), (16, 37), (16, 2500), (1, 2500)]
)
def test_c4_lost_samples_leave_a_gap_of_the_right_length(wrap, lost):
    true_s = np.arange(250 * 100) / 250
    kept = (np.arange(len(true_s)) < 15_000) | (np.arange(len(true_s)) >= 15_000 + lost)
    times_s, expected_s = stamped(true_s, bursty(true_s, 0.016), 250, wrap, kept)
    assert np.abs(times_s - expected_s)[expected_s > 40].max() < 0.004 * (1 + (wrap == 1))
    assert (np.diff(times_s) > 0.006).sum() == 1


@pytest.mark.parametrize("wrap", [0, 1, 16])
def test_a_stall_whose_backlog_arrives_is_no_gap(wrap):
    true_s = np.arange(250 * 100) / 250
    arrivals_s = np.where((true_s > 60) & (true_s < 61.2), 61.2, bursty(true_s, 0.016))
    times_s, _ = stamped(true_s, arrivals_s, 250, wrap)
    assert np.abs(times_s - true_s)[true_s > 40].max() < 0.003
