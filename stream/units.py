"""Spellings of units, and their conversion to the ones that we report."""

from typing import NamedTuple

_SPELLINGS = {
    "V": "v volt volts",
    "mV": "mv millivolt millivolts",
    "µV": "µv uv microv microvolt microvolts",
    "µS": "µs us µmho µmhos umho umhos micromho micromhos microsiemens microsiemen "
    "usiemens µsiemens micros",
    "nS": "ns nanosiemens",
    "kΩ": "kω kohm kohms kiloohm kiloohms",
    "MΩ": "megohm megohms megaohm megaohms mohm mohms mω",
    "Ω": "ω ohm ohms",
    "°C": "°c c degc celsius degreec degreesc degreescelsius ℃",
    "°F": "°f f degf fahrenheit degreef degreesf degreesfahrenheit ℉",
    "K": "k kelvin",
    "bpm": "bpm beats/min beatsperminute",
    "Hz": "hz hertz",
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "%": "% percent",
}
_CANONICAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def canonical(unit: str) -> str:
    """Our spelling of a unit; one that we do not know stays as it is."""
    key = unit.replace("\u03bc", "µ").replace("º", "°").lower()
    return _CANONICAL.get(key.translate({ord(mark): None for mark in " _."}), unit.strip())


def is_known(unit: str) -> bool:
    return canonical(unit) in _SPELLINGS


class Conversion(NamedTuple):
    """The value in `unit` is the channel's value times `scale` plus `offset`, or one over that."""

    unit: str
    scale: float = 1.0
    offset: float = 0.0
    reciprocal: bool = False


_TEMPERATURE = {"°F": Conversion("°C", 1 / 1.8, -32 / 1.8), "K": Conversion("°C", 1.0, -273.15)}
_CONVERSIONS = {
    "ecg": {"µV": Conversion("mV", 1e-3)},
    "ecg2": {"µV": Conversion("mV", 1e-3)},
    "eeg": {"mV": Conversion("µV", 1e3), "V": Conversion("µV", 1e6)},
    "eda": {
        "nS": Conversion("µS", 1e-3),
        # Spellings ignore case, so siemens arrive as seconds.
        "s": Conversion("µS", 1e6),
        "ms": Conversion("µS", 1e3),
        "Ω": Conversion("µS", 1e-6, reciprocal=True),
        "kΩ": Conversion("µS", 1e-3, reciprocal=True),
        "MΩ": Conversion("µS", reciprocal=True),
    },
    "temp": _TEMPERATURE,
    "room_temp": _TEMPERATURE,
    "hr": {"Hz": Conversion("bpm", 60.0)},
    "ibi": {"s": Conversion("ms", 1e3)},
    # A potentiometer across 5 V, which is also what a dial of unknown unit is taken for.
    "dial": {
        "V": Conversion("rating", 2.0),
        "mV": Conversion("rating", 2e-3),
        "": Conversion("rating", 2.0),
    },
}


def conversion(role: str, unit: str) -> Conversion:
    known = canonical(unit)
    return _CONVERSIONS.get(role, {}).get(known, Conversion(known))
