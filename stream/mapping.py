"""Which channel plays which role for which person."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError, UsageError
from .model import StreamSpec
from .roles import ROLE_TYPES, guess_role
from .units import conversion

PERSON = re.compile(r"[^\W_][\w]{0,31}")
# A person can have any number of these.
_MANY = ("eeg", "marker")
# Of a large EEG cap, these are analysed unless others are mapped.
_USUAL_SITES = ("F3", "F4", "C3", "C4", "O1", "OZ", "O2")
_MOST_GUESSED_SITES = 8
_LEAST_RATE_HZ = {"ecg": 50, "resp": 1}


@dataclass(frozen=True)
class Assignment:
    """A column of a stream in a role. `convert` takes its values to `unit`."""

    person: str
    role: str
    stream: int
    column: int
    label: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    latency_s: float = 0.0
    note: str = ""
    #: Set where the stream's own rate is missing or wrong.
    rate_hz: float = 0.0
    reciprocal: bool = False

    def convert(self, raw: Any) -> Any:
        values = raw * self.scale + self.offset
        return 1 / np.where(values > 0, values, np.nan) if self.reciprocal else values

    def monitor_input(self, spec: StreamSpec) -> dict[str, Any]:
        """The fields of the monitor's `Input` for this channel."""
        # Heart-rate streams often declare no rate, and send about once a second.
        rate_hz = self.rate_hz or spec.rate_hz or float(self.role == "hr")
        own = ("role", "person", "unit", "scale", "offset", "reciprocal", "latency_s")
        even = spec.even_times or not (self.rate_hz or spec.rate_hz)
        return {name: getattr(self, name) for name in own} | {
            "rate_hz": rate_hz,
            "even_times": even,
        }

    def __str__(self) -> str:
        return f"{self.person}.{self.role} = {self.label}" + (
            f" ({self.note})" if self.note else ""
        )


class _Place(NamedTuple):
    source: int
    number: int
    stream: int
    column: int
    spec: StreamSpec

    @property
    def label(self) -> str:
        return self.spec.channels[self.column].label

    def assign(self, person: str, role: str, note: str = "") -> Assignment:
        change = conversion(role, self.spec.channels[self.column].unit)
        return Assignment(
            person, role, self.stream, self.column, self.label, note=note, **change._asdict()
        )


def assign(sources: Sequence[Sequence[StreamSpec]], maps: Sequence[str] = ()) -> list[Assignment]:
    """Follow `maps` ("b.resp=2:Belt"), or guess if there are none.

    Streams are numbered through all sources in order.
    """
    places: list[_Place] = []
    stream = 0
    for source, specs in enumerate(sources, 1):
        first = len(places)
        for spec in specs:
            for column in range(len(spec.channels)):
                places.append(_Place(source, len(places) - first + 1, stream, column, spec))
            stream += 1
    if not maps:
        return _guess(places)
    assignments: list[Assignment] = []
    for entry in maps:
        person, role, name = parse_map(entry)
        if role not in _MANY and any((a.person, a.role) == (person, role) for a in assignments):
            raise UsageError(
                f"{person}.{role} is mapped twice. Give the second person a prefix: "
                f"--map b.{role}={name}"
            )
        place = _find(places, name, len(sources))
        if place.spec.is_text and role != "marker":
            raise InputError(f"Channel {name!r} holds text, so it cannot be {role}. Map another.")
        assignments.append(place.assign(person, role))
    return assignments


def parse_map(entry: str) -> tuple[str, str, str]:
    """Person, role and channel."""
    target, _, name = entry.partition("=")
    person, _, role = target.strip().rpartition(".")
    if not name.strip() or role.lower() not in ROLE_TYPES:
        raise UsageError(
            f"Cannot read the mapping {entry!r}. Write ROLE=CHANNEL or PERSON.ROLE=CHANNEL, where "
            f"ROLE is one of {', '.join(ROLE_TYPES)}."
        )
    if person and not PERSON.fullmatch(person):
        raise UsageError(f"Name the person {person!r} with up to 32 letters, digits or _ only.")
    return person or "a", role.lower(), name.strip()


def _find(places: list[_Place], name: str, source_count: int) -> _Place:
    def matching(among: list[_Place], wanted: str) -> list[_Place]:
        exact = [place for place in among if place.label == wanted]
        folded = wanted.strip(" .").casefold()
        loose = [
            place
            for place in among
            if folded
            in (
                place.label.strip(" .").casefold(),
                f"{place.spec.name}/{place.label}".casefold(),
                f"#{place.number}",
            )
        ]
        return exact or loose

    def spelled(place: _Place, text: str) -> str:
        return f"{place.source}:{text}" if source_count > 1 else text

    found = matching(places, name)
    if not found and (prefixed := re.fullmatch(r"(\d{1,4}):(.+)", name)):
        found = matching([p for p in places if p.source == int(prefixed[1])], prefixed[2])
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(repr(spelled(place, f"#{place.number}")) for place in found)
        raise InputError(f"{len(found)} channels are called {name!r}. Map one of {choices}.")
    labels = ", ".join(repr(spelled(place, place.label)) for place in places[:80])
    raise InputError(f"There is no channel {name!r}. Map one of: {labels}.")


def _guess(places: list[_Place]) -> list[Assignment]:
    candidates: dict[tuple[str, str], list[tuple[int, str, _Place]]] = {}
    eeg: dict[str, list[_Place]] = {}
    for place in places:
        guess = guess_role(place.spec.channels[place.column], place.spec)
        if guess and guess.role == "eeg":
            eeg.setdefault(place.spec.person or "a", []).append(place)
        if guess and 0 < place.spec.rate_hz < _LEAST_RATE_HZ.get(guess.role, 0):
            continue
        if guess and guess.role != "eeg" and not place.spec.is_text:
            key = (place.spec.person or "a", guess.role)
            candidates.setdefault(key, []).append((guess.rank, guess.reason, place))
    assignments = []
    for (person, role), fits in candidates.items():
        (rank, reason, best), *others = sorted(fits, key=lambda fit: -fit[0])
        note = reason if rank < 0 else ""
        if others:
            if others[0][0] == rank:
                reason = f"it comes first; map another person's as b.{role}"
            elif others[0][0] < 0:
                reason = "the other looks derived"
            passed = ", ".join(repr(place.label) for _, _, place in others[:4])
            note = f"rather than {passed}, because {reason}"
        assignments.append(best.assign(person, role, note))
    for person, sites in eeg.items():
        usual = [place for place in sites if place.label.strip(" .").upper() in _USUAL_SITES]
        chosen = (
            sites if len(sites) <= _MOST_GUESSED_SITES else usual or sites[:_MOST_GUESSED_SITES]
        )
        assignments += [place.assign(person, "eeg") for place in chosen]
    order = list(ROLE_TYPES)
    return sorted(assignments, key=lambda a: (a.person, order.index(a.role)))


def remarks(assignments: Sequence[Assignment], specs: Sequence[StreamSpec]) -> list[str]:
    """What users should know about results from these channels."""
    said = []
    for each in assignments:
        rate_hz = each.rate_hz or specs[each.stream].rate_hz
        if each.role == "eda" and each.unit != "µS":
            said.append(
                f"{each.label!r} is not known to be in µS, so its level is no absolute conductance "
                "and responses are in its own unit. If it is µS, say so with ?units= or in a "
                "set-up."
            )
        if (
            each.role == "dial"
            and each.scale == 2
            and not specs[each.stream].channels[each.column].unit
        ):
            said.append(
                f"{each.label!r} has no unit, and is taken for 0-5 V. If it is the rating itself, "
                "give it the unit 'rating' with ?units= or in a set-up."
            )
        if each.role == "ibi" and rate_hz >= 3.5:
            said.append(
                f"{each.label!r} has {rate_hz:g} samples a second, so beats are taken from where "
                "it changes. If it was interpolated or smoothed, HRV is too low: prefer the ECG."
            )
        if each.role in ("resp", "eda") and 0 < rate_hz < 8:
            said.append(
                f"{each.label!r} has only {rate_hz:g} Hz, so its low-pass filter is skipped."
            )
    for person in sorted({each.person for each in assignments}):
        roles = {each.role for each in assignments if each.person == person}
        if (
            roles & {"ecg", "ibi", "hr", "resp", "eda"}
            and bool(roles & {"ecg", "ibi", "hr"}) + len(roles & {"resp", "eda"}) < 2
        ):
            said.append(
                f"Person {person} has no synchrony: it needs two of heart, respiration and EDA."
                + " Breathing is derived from the ECG." * ("ecg" in roles)
            )
    if not assignments:
        said.append("No channel has a name that shows its role. Give roles with --map ecg=CHANNEL.")
    return said


def with_types(specs: Sequence[StreamSpec], assignments: Sequence[Assignment]) -> list[StreamSpec]:
    """The streams with a `type` on every channel, from its role or our guess at it."""
    roles = {(a.stream, a.column): a.role for a in assignments}
    typed = []
    for stream, spec in enumerate(specs):
        channels = []
        for column, channel in enumerate(spec.channels):
            guess = guess_role(channel, spec)
            role = roles.get((stream, column), guess.role if guess and guess.rank >= 0 else "")
            channels.append(replace(channel, type=ROLE_TYPES.get(role, channel.type or "Misc")))
        typed.append(replace(spec, channels=tuple(channels)))
    return typed
