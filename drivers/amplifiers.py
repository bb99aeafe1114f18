"""What the user knows of a channel and its device does not: its name, amplifier and calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ..stream.errors import InputError, UsageError
from ..stream.model import Channel, StreamSpec, Track
from ..stream.scaling import in_units
from ..stream.units import canonical
from .options import Options

AMPLIFIERS = ("ECG100C", "EDA100C", "GSR100C", "RSP100C", "SKT100C", "dial")


def amplifier_channel(model: str, setting: float | None) -> Channel:
    """The channel that converts an amplifier's volts. `setting` is the position of its switch."""
    name = next((known for known in AMPLIFIERS if known.lower() == model.lower()), None)
    if name is None:
        raise UsageError(f"There is no amplifier {model!r}. Choose from {', '.join(AMPLIFIERS)}.")
    if name == "RSP100C":
        return Channel("Resp", "V", "Respiration")
    if name == "dial":
        return Channel("Dial", "rating", "Rating", 10 / (setting or 5))
    if setting is None or not setting > 0:
        example = {"ECG100C": 2000, "SKT100C": 1}.get(name, 5)
        raise UsageError(
            f"No program can read the gain switch of the {name}. Give its position, as in "
            f"{name}:{example}."
        )
    if name == "ECG100C":
        return Channel("ECG", "mV", "ECG", 1000 / setting)
    if name == "SKT100C":  # Zero volts is 90 °F, and the switch is in °F per volt.
        return Channel("Temp", "°C", "Temperature", setting / 1.8, (90 - 32) / 1.8)
    return Channel("EDA", "µS", "EDA", setting)


@dataclass(frozen=True)
class Adjustment:
    """`change` fills in or converts the channel with this label, or number from 1."""

    channel: str | int
    change: Channel


def adjustments_from(options: Options) -> list[Adjustment]:
    """From the lists `amplifiers`, `labels` and `units`, in which `-` leaves a channel alone.

    `invert` lists channels by name or number.
    """
    adjustments = []
    for name in ("amplifiers", "labels", "units"):
        for number, entry in enumerate(options.names(name), 1):
            model, _, setting = entry.partition(":")
            if entry == "-":
                continue
            if name != "amplifiers":
                change = Channel(entry) if name == "labels" else Channel("", canonical(entry))
            elif setting and not setting.replace(".", "", 1).isdecimal():
                raise UsageError(
                    f"Cannot read the amplifier {entry!r}. Write it like ECG100C:2000."
                )
            else:
                change = amplifier_channel(model, float(setting) if setting else None)
            adjustments.append(Adjustment(number, change))
    return adjustments + [
        Adjustment(int(name) if name.isdecimal() else name, Channel("", scale=-1.0))
        for name in options.names("invert")
    ]


def adjusted(
    specs: Sequence[StreamSpec], adjustments: Sequence[Adjustment]
) -> tuple[list[StreamSpec], list[list[Channel]]]:
    """The streams as adjusted, and for each the conversions that the adjustments add."""
    channels = [list(spec.channels) for spec in specs]
    added = [[Channel("")] * len(spec.channels) for spec in specs]
    places = [(s, c) for s, spec in enumerate(specs) for c in range(len(spec.channels))]
    for adjustment in adjustments:
        found = [
            (s, c)
            for number, (s, c) in enumerate(places, 1)
            if adjustment.channel in (number, specs[s].channels[c].label) and not specs[s].is_text
        ]
        if len(found) != 1:
            labels = ", ".join(repr(label) for spec in specs for label in spec.labels)
            raise InputError(
                f"{len(found) or 'No'} channels match {adjustment.channel!r} in the set-up or the "
                f"source's options. Give a number from 1 to {len(places)}, or one of {labels}."
            )
        (s, c), change = found[0], adjustment.change
        added[s][c], channels[s][c] = _then(added[s][c], change), _then(channels[s][c], change)
    changed = [
        replace(spec, channels=tuple(own), format="double64" if _converts(more) else spec.format)
        for spec, own, more in zip(specs, channels, added, strict=True)
    ]
    return changed, added


def converted(added: Sequence[Channel], values: NDArray[Any]) -> NDArray[Any]:
    """Values after the conversions that `adjusted` gave for their stream."""
    return in_units(added, values) if _converts(added) else values


def _converts(added: Sequence[Channel]) -> bool:
    return any((change.scale, change.offset, change.curve) != (1, 0, "") for change in added)


def adjusted_tracks(tracks: Sequence[Track], adjustments: Sequence[Adjustment]) -> list[Track]:
    specs, added = adjusted([track.spec for track in tracks], adjustments)
    return [
        replace(
            track,
            spec=spec,
            values=in_units(own, track.values[:]) if _converts(own) else track.values,
        )
        for track, spec, own in zip(tracks, specs, added, strict=True)
    ]


def _then(first: Channel, second: Channel) -> Channel:
    if first.curve and (second.scale, second.offset) != (1, 0):
        raise InputError(
            f"{first.label!r} already has a thermistor's curve. To calibrate it, read it as raw."
        )
    return Channel(
        second.label or first.label,
        second.unit or first.unit,
        second.type or first.type,
        first.scale * second.scale,
        first.offset * second.scale + second.offset,
        first.curve or second.curve,
    )
