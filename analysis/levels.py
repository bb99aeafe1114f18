"""Summaries of the slow signals: skin conductance, temperature, and synchrony itself."""

import numpy as np

from ..dsp.grid import GRID_HZ
from ..dsp.stage import Records
from .measures import TooLittleError, Values, deviation, known, mean

SKIN = (
    "mean_level",
    "level_before_responses",
    "responses",
    "responses_per_min",
    "mean_amplitude",
    "mean_rise_s",
)
TEMPERATURE = ("mean", "change", "slope_per_min", "room_mean", "above_room")
SYNCHRONY = ("mean", "sd", "mean_chance", "above_chance_percent", "present_percent")
_LEAST_SKIN_S = 10.0


def skin(vitals: Records, responses: Records) -> Values:
    level = known(vitals["eda_level"])
    if not len(level):
        raise TooLittleError("no usable skin conductance")
    if np.ptp(level) < 1e-9 * abs(level[0]) + 1e-12:
        raise TooLittleError("the skin conductance is flat")
    values: Values = {"mean_level": mean(level), "responses": len(responses)}
    values["responses_per_min"] = 60 * GRID_HZ * len(responses) / len(level)
    if len(level) < _LEAST_SKIN_S * GRID_HZ and not len(responses):
        values |= dict.fromkeys(("responses", "responses_per_min"), "too short for a response")
    own = {"level_before_responses": responses["level"], "mean_amplitude": responses["amplitude"]}
    own["mean_rise_s"] = responses["peak_s"] - responses["onset_s"]
    return values | {
        name: mean(each) if len(each) else "no responses" for name, each in own.items()
    }


def temperature(vitals: Records) -> Values:
    """`change` is from the first ten seconds to the last."""
    usable = vitals[np.isfinite(vitals["temp"])]
    if len(usable) < 2:
        raise TooLittleError("no usable temperature")
    has_room = "room_temp" in (vitals.dtype.names or ())
    edge = min(round(10 * GRID_HZ), len(usable) // 2)
    return {
        "mean": mean(usable["temp"]),
        "change": mean(usable["temp"][-edge:]) - mean(usable["temp"][:edge]),
        "slope_per_min": 60
        * np.polyfit(usable["time_s"] - usable["time_s"][0], usable["temp"], 1)[0],
        "room_mean": mean(usable["room_temp"]) if has_room else "no room temperature",
        "above_room": mean(usable["temp"] - usable["room_temp"])
        if has_room
        else "no room temperature",
    }


def score(values: np.ndarray, chance: np.ndarray, above: np.ndarray) -> Values:
    if not len(known(values)):
        raise TooLittleError("no stretch of good signal is long enough")
    judged = len(known(above)) > 0
    return {
        "mean": mean(values),
        "sd": deviation(values),
        "mean_chance": mean(chance) if judged else "too short for a chance level",
        "above_chance_percent": 100 * mean(above) if judged else "too short for a chance level",
        "present_percent": 100 * len(known(values)) / len(values),
    }
