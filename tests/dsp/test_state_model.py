from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.statespace.mlemodel import MLEModel

from synchroscope.dsp.kalman import KalmanFilter, StateModel, smooth
from synchroscope.dsp.likelihood import (
    bootstrap,
    fit_model,
    log_likelihood,
    rescaled,
    simulate_indicators,
)

# The two people of Dejá's Table 4.1.
PEOPLE = [
    StateModel(
        (0.7722, 0.5616, 0.4650, 0.0404, -0.4537, -0.5598),
        (0.0166, 0.3134, 0.2358, 0.9739, 1.4766, 1.5386),
        (0.0225,) * 6,
        0.0035,
        0.9243,
        0.0462,
        0,
        0.6832,
        0,
    ),
    StateModel(
        (-0.0278, 0.7988, 0.5641, 0.9493, -0.3172, -0.4451),
        (1.1227, -0.2842, -0.0065, -0.3869, 1.3736, 1.4772),
        (0.0285,) * 6,
        0.0028,
        0.9145,
        0.0499,
        0,
        0.7912,
        0,
    ),
]


def statsmodels_smoother(model, observed, stimulus):
    theirs = MLEModel(observed, k_states=1)
    theirs["design"], theirs["obs_intercept"] = (
        np.array(model.loadings)[:, None],
        np.array(model.intercepts)[:, None],
    )
    theirs["obs_cov"], theirs["transition"] = np.diag(model.noise_variances), [[model.persistence]]
    theirs["selection"], theirs["state_cov"] = [[1.0]], [[model.state_variance]]
    pushes = model.drift + model.effect * stimulus
    theirs["state_intercept"] = np.roll(pushes, -1)[None]
    theirs.ssm.initialize_known(
        [pushes[0] + model.persistence * model.start_mean], [[model.state_variance]]
    )
    theirs.ssm.tolerance = 0
    return theirs.ssm.smooth()


def test_filter_smoother_and_likelihood_equal_statsmodels():
    model, random = replace(PEOPLE[0], effect=0.05), np.random.default_rng(0)
    stimulus = (np.arange(300) % 30 < 7) * 1.0
    observed = simulate_indicators(model, stimulus, random)
    observed[random.random(observed.shape) < 0.1] = observed[100:110] = np.nan
    theirs = statsmodels_smoother(model, observed, stimulus)
    filtered = KalmanFilter(model).process(observed[:, None].copy(), stimulus)
    np.testing.assert_allclose(
        filtered[:2, :, 0], [theirs.filtered_state[0], theirs.filtered_state_cov[0, 0]], atol=1e-9
    )
    np.testing.assert_allclose(
        smooth(model, observed, stimulus),
        [theirs.smoothed_state[0], theirs.smoothed_state_cov[0, 0]],
        atol=1e-9,
    )
    assert log_likelihood(model, observed, stimulus) == pytest.approx(theirs.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "variance", "mean"), [(PEOPLE[0], 0.002304, 0.6103), (PEOPLE[1], 0.002504, 0.5836)]
)
def test_the_published_people_are_recovered(model, variance, mean):
    stimulus = np.zeros(20_000)
    observed = simulate_indicators(model, stimulus, np.random.default_rng(1))
    states = KalmanFilter(model).process(observed[:, None].copy())
    assert states[1, -1, 0] == pytest.approx(variance, abs=1e-6)
    assert states[0].mean() == pytest.approx(mean, abs=0.02)
    fitted, true = fit_model(observed, stimulus), rescaled(model)
    np.testing.assert_allclose(fitted.loadings, true.loadings, atol=0.05)
    np.testing.assert_allclose(fitted.intercepts, true.intercepts, atol=0.04)
    for name in ("persistence", "state_variance", "noise_variances"):
        assert getattr(fitted, name) == pytest.approx(
            getattr(true, name), rel=0.1 if name == "state_variance" else 0.02
        )
    assert log_likelihood(fitted, observed, stimulus) > log_likelihood(model, observed, stimulus)


def test_the_stimulus_effect_is_found_and_the_bootstrap_flags_an_idle_indicator():
    model, stimulus = rescaled(replace(PEOPLE[0], effect=0.04)), (np.arange(600) % 30 < 7) * 1.0
    observed = simulate_indicators(model, stimulus, np.random.default_rng(2))
    refits = list(bootstrap(fit_model(observed, stimulus), observed, stimulus, 100))
    low, high = np.percentile(
        [(*refit.loadings, refit.effect) for refit in refits], [2.5, 97.5], axis=0
    )
    assert ((low <= 0) & (high >= 0)).tolist() == [True] + [False] * 6
    assert low[-1] < model.effect < high[-1]
