"""The transfer functions of PLUX's sensors, on BITalino and biosignalsplux boards."""

from ..stream.model import Channel

_TYPES = {"ecg": "ECG", "eda": "EDA", "resp": "Respiration", "ntc": "Temperature"}
# Unit, and the values at 0 and at full scale.
_BITALINO = {
    "ecg": ("mV", -1.5, 1.5),
    "eda": ("µS", 0.0, 3.3 / 0.132),
    "resp": ("%", -50.0, 50.0),
    "tmp": ("°C", -50.0, 280.0),
}
_BIOSIGNALSPLUX = {
    "ecg": ("mV", -1500 / 1019, 1500 / 1019),
    "eda": ("µS", 0.0, 3 / 0.12),
    "resp": ("%", -50.0, 50.0),
}
_OTHER_NAMES = {"pzt": "resp", "rip": "resp", "respiration": "resp", "temp": "ntc"}
SENSORS = (*_BITALINO, "ntc", "raw")


def sensor_channel(sensor: str, label: str, bits: int, bitalino: bool = True) -> Channel:
    """A channel that converts the board's counts. Those of an unknown sensor stay counts."""
    kind = sensor.lower().removesuffix("rev").removesuffix("bit")
    kind = _OTHER_NAMES.get(kind, kind)
    if kind == "ntc":
        return Channel(label, "°C", _TYPES[kind], 1 / 2**bits, 0.0, "ntc10k")
    if kind not in (table := _BITALINO if bitalino else _BIOSIGNALSPLUX):
        return Channel(label, "counts")
    unit, lowest, highest = table[kind]
    return Channel(
        label, unit, _TYPES.get(kind, "Temperature"), (highest - lowest) / 2**bits, lowest
    )
