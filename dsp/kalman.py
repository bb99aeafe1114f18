"""One latent state seen through several indicators.

    state[t] = drift + persistence * state[t-1] + effect * stimulus[t] + N(0, state_variance)
    indicator[t, j] = intercepts[j] + loadings[j] * state[t] + N(0, noise_variances[j])

A NaN indicator is a missing observation.
"""

from dataclasses import dataclass, replace

import numpy as np

from .stage import Floats, Stage, kernel


@dataclass(frozen=True)
class StateModel:
    intercepts: tuple[float, ...]
    loadings: tuple[float, ...]
    noise_variances: tuple[float, ...]
    state_variance: float
    persistence: float = 1.0
    drift: float = 0.0
    effect: float = 0.0
    start_mean: float = 0.5
    start_variance: float = 1.0

    @property
    def weights(self) -> Floats:
        """Each indicator's share of the information about the state."""
        information = np.square(self.loadings) / self.noise_variances
        return np.asarray(information / information.sum())

    def thinned(self, every: int) -> "StateModel":
        """The random walk that behaves like this one when it sees only every n-th observation."""
        noise = tuple(variance / every for variance in self.noise_variances)
        return replace(self, noise_variances=noise, state_variance=self.state_variance * every)

    def packed(self) -> tuple[Floats, Floats]:
        sight = np.array([self.intercepts, self.loadings, self.noise_variances], float)
        return sight, np.array([self.persistence, self.drift, self.effect, self.state_variance])


@kernel
def filter_steps(
    observed: Floats, stimulus: Floats, sight: Floats, motion: Floats, state: Floats, out: Floats
) -> None:
    persistence, drift, effect, state_variance = motion[0], motion[1], motion[2], motion[3]
    for i in range(observed.shape[0]):
        for n in range(observed.shape[1]):
            mean = drift + persistence * state[n, 0] + effect * stimulus[i]
            variance = persistence**2 * state[n, 1] + state_variance
            information = pull = 0.0
            for j in range(observed.shape[2]):
                surprise = observed[i, n, j] - sight[0, j] - sight[1, j] * mean
                if not np.isnan(surprise):
                    information += sight[1, j] ** 2 / sight[2, j]
                    pull += sight[1, j] * surprise / sight[2, j]
            # The information form: a sum of positive terms, so the variance stays positive.
            variance /= 1 + variance * information
            state[n, 0], state[n, 1] = mean + variance * pull, variance
            out[0, i, n], out[1, i, n], out[2, i, n] = state[n, 0], variance, information


class KalmanFilter(Stage):
    """Runs `copies` independent filters with one model."""

    def __init__(self, model: StateModel, copies: int = 1) -> None:
        self._state = np.tile([float(model.start_mean), float(model.start_variance)], (copies, 1))
        self.set_model(model)

    def set_model(self, model: StateModel) -> None:
        self._sight, self._motion = model.packed()

    @property
    def full_information(self) -> float:
        return float(np.sum(self._sight[1] ** 2 / self._sight[2]))

    def process(self, observed: Floats, stimulus: Floats | None = None) -> Floats:
        """Mean, variance and information seen, by step and copy as the indicators are."""
        out = np.empty((3, *observed.shape[:2]))
        stimulus = np.zeros(len(observed)) if stimulus is None else stimulus
        filter_steps(observed, stimulus, self._sight, self._motion, self._state, out)
        return out


@kernel
def smooth_steps(filtered: Floats, stimulus: Floats, motion: Floats, out: Floats) -> None:
    for i in range(filtered.shape[1]):
        out[0, i], out[1, i] = filtered[0, i, 0], filtered[1, i, 0]
    for i in range(filtered.shape[1] - 2, -1, -1):
        mean = motion[1] + motion[0] * filtered[0, i, 0] + motion[2] * stimulus[i + 1]
        variance = motion[0] ** 2 * filtered[1, i, 0] + motion[3]
        gain = motion[0] * filtered[1, i, 0] / variance
        out[0, i] += gain * (out[0, i + 1] - mean)
        out[1, i] += gain**2 * (out[1, i + 1] - variance)


def smooth(model: StateModel, observed: Floats, stimulus: Floats) -> Floats:
    """Mean and variance of the state given the whole series, by step."""
    filtered = KalmanFilter(model).process(np.ascontiguousarray(observed[:, None]), stimulus)
    out = np.empty((2, len(observed)))
    smooth_steps(filtered, stimulus, model.packed()[1], out)
    return out
