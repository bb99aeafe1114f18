"""Fits the published state-space model by maximum likelihood, and bootstraps it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from .kalman import StateModel, filter_steps, smooth_steps
from .stage import Floats, kernel


@kernel
def _log_likelihood(
    observed: Floats,
    stimulus: Floats,
    sight: Floats,
    motion: Floats,
    start: Floats,
    filtered: Floats,
) -> float:
    """By the prediction errors, with the determinant and inverse of a rank-one update."""
    mean, variance, total = start[0, 0], start[0, 1], 0.0
    filter_steps(observed, stimulus, sight, motion, start, filtered)
    constants = np.log(2 * math.pi * sight[2])
    for i in range(observed.shape[0]):
        mean = motion[1] + motion[0] * mean + motion[2] * stimulus[i]
        variance = motion[0] ** 2 * variance + motion[3]
        for j in range(observed.shape[2]):
            surprise = observed[i, 0, j] - sight[0, j] - sight[1, j] * mean
            if not np.isnan(surprise):
                total += surprise**2 / sight[2, j] + constants[j]
        total += (
            math.log(variance / filtered[1, i, 0])
            - (filtered[0, i, 0] - mean) ** 2 / filtered[1, i, 0]
        )
        mean, variance = filtered[0, i, 0], filtered[1, i, 0]
    return -0.5 * total


def log_likelihood(model: StateModel, observed: Floats, stimulus: Floats) -> float:
    start = np.array([[model.start_mean, model.start_variance]], float)
    rows = np.ascontiguousarray(observed[:, None])
    return _log_likelihood(rows, stimulus, *model.packed(), start, np.empty((3, len(rows), 1)))


@kernel
def _cost(parameters: Floats, observed: Floats, stimulus: Floats) -> tuple[float, Floats]:
    """Minus the log-likelihood per step, and its gradient from the smoothed state (Fisher's
    identity).

    The state is standardised. Parameters: intercepts, loadings, the log of the noise variance,
    artanh of the persistence, the first state, and the stimulus effect.
    """
    steps, width = observed.shape[0], observed.shape[2]
    noise, keep = math.exp(parameters[-4]), math.tanh(parameters[-3])
    sight, wander = np.empty((3, width)), 1 - keep**2
    for j in range(width):
        sight[0, j], sight[1, j], sight[2, j] = parameters[j], parameters[width + j], noise
    motion = np.array([keep, 0.0, parameters[-1], wander])
    start, filtered, smoothed = np.zeros((1, 2)), np.empty((3, steps, 1)), np.empty((2, steps))
    start[0, 0] = parameters[-2]
    total = _log_likelihood(observed, stimulus, sight, motion, start, filtered)
    smooth_steps(filtered, stimulus, motion, smoothed)
    slope = np.zeros(parameters.size)
    before, before_variance, gain = parameters[-2], 0.0, 0.0
    for i in range(steps):
        mean, variance = smoothed[0, i], smoothed[1, i]
        for j in range(width):
            residual = observed[i, 0, j] - sight[0, j] - sight[1, j] * mean
            if not np.isnan(residual):
                slope[j] += residual / noise
                slope[width + j] += (residual * mean - sight[1, j] * variance) / noise
                slope[-4] += 0.5 * ((residual**2 + sight[1, j] ** 2 * variance) / noise - 1)
        step, shared = mean - keep * before - motion[2] * stimulus[i], gain * variance
        squared = step**2 + variance + keep**2 * before_variance - 2 * keep * shared
        slope[-3] += step * before + shared - keep * before_variance - keep * (squared / wander - 1)
        slope[-2] += keep * step / wander if i == 0 else 0.0
        slope[-1] += step * stimulus[i] / wander
        before, before_variance = mean, variance
        gain = keep * filtered[1, i, 0] / (keep**2 * filtered[1, i, 0] + wander)
    for k in range(slope.size):
        slope[k] /= -steps
    return -total / steps, slope


def _first_guess(observed: Floats) -> Floats:
    """From the first principal component of centred indicators."""
    filled = np.nan_to_num(observed)
    variances, axes = np.linalg.eigh(filled.T @ filled / len(filled))
    axis = axes[:, -1] * (1 if axes[:, -1].sum() >= 0 else -1)
    noise = max(float(variances[:-1].mean()), 1e-3)
    score = filled @ axis / math.sqrt(variances[-1])
    keep = np.clip(
        score[1:] @ score[:-1] / len(score) / max(1 - noise / variances[-1], 0.1), -0.9, 0.98
    )
    loadings = axis * math.sqrt(max(variances[-1] - noise, 1e-3))
    return np.array([*0 * axis, *loadings, math.log(noise), math.atanh(keep), score[0], 0.0])


def fit_model(observed: Floats, stimulus: Floats) -> StateModel:
    """All indicators share one noise variance. Loadings average 1 and intercepts 0.

    Raises ValueError if there is too little to fit.
    """
    width = observed.shape[1]
    if width < 2 or np.isfinite(observed).sum(axis=0).min() < 30:
        raise ValueError("it needs two indicators or more, each with 30 values")
    centres = np.nanmean(observed, axis=0)
    if not (spread := float(np.nanstd(observed - centres))) > 0:
        raise ValueError("its indicators never change")
    rows = (observed - centres) / spread
    bounds = [(None, None)] * (2 * width) + [(-12, 5), (-5, 5), (None, None), (None, None)]
    arguments = (np.ascontiguousarray(rows[:, None]), stimulus)
    options = {"ftol": 1e-12, "gtol": 1e-6, "maxcor": 20}
    best = minimize(
        _cost, _first_guess(rows), arguments, "L-BFGS-B", True, bounds=bounds, options=options
    ).x
    intercepts, loadings = centres + spread * best[:width], spread * best[width : 2 * width]
    level, size, keep = float(intercepts.mean()), float(loadings.mean()), math.tanh(best[-3])
    return StateModel(
        intercepts=tuple((intercepts - loadings / size * level).tolist()),
        loadings=tuple((loadings / size).tolist()),
        noise_variances=(spread**2 * math.exp(best[-4]),) * width,
        state_variance=size**2 * (1 - keep**2),
        persistence=keep,
        drift=level * (1 - keep),
        effect=size * float(best[-1]),
        start_mean=level + size * float(best[-2]),
        start_variance=0.0,
    )


def rescaled(model: StateModel) -> StateModel:
    """The same model with the state's free origin and scale chosen as `fit_model` chooses them."""
    level, size = float(np.mean(model.intercepts)), float(np.mean(model.loadings))
    loadings = np.array(model.loadings) / size
    return replace(
        model,
        intercepts=tuple((model.intercepts - loadings * level).tolist()),
        loadings=tuple(loadings.tolist()),
        state_variance=size**2 * model.state_variance,
        drift=size * model.drift + level * (1 - model.persistence),
        effect=size * model.effect,
        start_mean=level + size * model.start_mean,
        start_variance=size**2 * model.start_variance,
    )


def simulate_indicators(model: StateModel, stimulus: Floats, random: np.random.Generator) -> Floats:
    pushes = (
        model.drift
        + model.effect * stimulus
        + random.normal(0, model.state_variance**0.5, len(stimulus))
    )
    state, _ = lfilter(
        [1.0], [1.0, -model.persistence], pushes, zi=[model.persistence * model.start_mean]
    )
    noise = random.normal(size=(len(state), len(model.loadings))) * np.sqrt(model.noise_variances)
    return np.asarray(model.intercepts + np.outer(state, model.loadings) + noise)


def bootstrap(
    model: StateModel, observed: Floats, stimulus: Floats, count: int, seed: int = 0
) -> Iterator[StateModel]:
    """Refits to series simulated from the model, with the same values missing."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        yield fit_model(simulate_indicators(model, stimulus, random) + 0 * observed, stimulus)
