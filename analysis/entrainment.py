"""Whether breathing follows a sound: how well an adaptive filter predicts the belt from it."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from scipy import signal

from ..dsp.stage import Floats, vector_kernel
from ..stream.errors import InputError

RATE_HZ, TAPS, STEP_SIZE = 1000, 1500, 0.1
_SCORED_S = (9.0, 74.0)
_LEAST_SCORED_S = 10.0


@vector_kernel
def _adapt(padded: Floats, belt: Floats, weights: Floats, errors: Floats) -> None:
    for i in range(belt.size):
        past = padded[i : i + weights.size]
        guess = energy = 0.0
        for j in range(past.size):
            guess += weights[j] * past[j]
            energy += past[j] * past[j]
        errors[i] = belt[i] - guess
        gain = 0.0 if np.isnan(errors[i]) else STEP_SIZE * errors[i] / (1e-6 + energy)
        for j in range(past.size):
            weights[j] += gain * past[j]


def prediction_error(sound: Floats, belt: Floats, taps: int = TAPS) -> float:
    """A normalised LMS filter's mean squared error from 9 s to 74 s, on z-scores at 1000 Hz."""
    count = min(len(sound), len(belt), int(_SCORED_S[1] * RATE_HZ))
    sound, belt = sound[:count], belt[:count]
    scored = slice(int(_SCORED_S[0] * RATE_HZ), None)
    if (
        np.isfinite(belt[scored]).sum() < _LEAST_SCORED_S * RATE_HZ
        or not sound.std() > 0
        or not np.nanstd(belt) > 0
    ):
        return np.nan
    errors, padded = (
        np.empty(count),
        np.concatenate([np.zeros(taps - 1), (sound - sound.mean()) / sound.std()]),
    )
    _adapt(padded, (belt - np.nanmean(belt)) / np.nanstd(belt), np.zeros(taps), errors)
    return float(np.nanmean(errors[scored] ** 2))


def read_sound(path: Path) -> Floats:
    try:
        with soundfile.SoundFile(path) as file:
            samples, rate_hz = (
                file.read(int((_SCORED_S[1] + 1) * file.samplerate), always_2d=True),
                file.samplerate,
            )
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot read the sound {path} ({error}). Use WAV, FLAC, OGG or MP3."
        ) from error
    mono = samples.mean(axis=1)
    if len(mono) < (_SCORED_S[0] + _LEAST_SCORED_S) * rate_hz:
        raise InputError(
            f"{path.name} lasts {len(mono) / rate_hz:.1f} s. Give a sound of "
            f"{_SCORED_S[0] + _LEAST_SCORED_S:g} s or more."
        )
    slow = signal.resample_poly(mono, *Fraction(RATE_HZ, rate_hz).as_integer_ratio())
    if not slow[RATE_HZ:-RATE_HZ].std() > 0.01 * mono.std():
        raise InputError(
            f"{path.name} is silent below {RATE_HZ // 2} Hz, which is all that the filter hears. "
            "Leave it out, or give its envelope as a sound."
        )
    return np.asarray(slow)


def entrainment(
    belts: dict[str, tuple[Floats, Floats]],
    sounds: list[Path],
    events: list[tuple[float, str]],
    onset_s: float,
) -> pd.DataFrame:
    """Each sound against each hearing: at markers that name it, or else at `onset_s`."""
    clips = {path.name: read_sound(path) for path in sounds}
    heard = [(time_s, name) for time_s, label in events for name in clips if label.endswith(name)]
    # Errors fall as the filter learns, so only those of one length can be ranked.
    count = min(int(_SCORED_S[1] * RATE_HZ), *map(len, clips.values()))
    rows = []
    for person, belt in belts.items():
        for start_s, name in heard or [(onset_s, sounds[0].name)]:
            trace = np.interp(start_s + np.arange(count) / RATE_HZ, *belt, np.nan, np.nan)
            errors = pd.Series(
                {clip: prediction_error(sound, trace) for clip, sound in clips.items()}
            )
            others = errors.drop(name).dropna()
            scored_s = np.isfinite(trace[int(_SCORED_S[0] * RATE_HZ) :]).sum() / RATE_HZ
            about = {"person": person, "onset_s": start_s, "heard": name, "scored_s": scored_s}
            rows += [
                about
                | {
                    "sound": clip,
                    "error": error,
                    "rank": errors.rank()[clip],
                    "ratio_to_others": error / others.median()
                    if clip == name and len(others)
                    else np.nan,
                    "reason": "too little of a moving belt" * bool(np.isnan(error)),
                }
                for clip, error in errors.items()
            ]
    return pd.DataFrame(rows)
