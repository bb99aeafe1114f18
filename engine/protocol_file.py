"""Protocols: TOML files of phases, checked and laid out in order before a run begins."""

import random
import zlib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from ..dsp.pacer import Pattern
from ..stream.errors import InputError
from ..stream.stored import Checked, Stored, load
from .setup_file import DialSetup, PersonName

SHIPPED = Path(__file__).parent / "protocols"
BUILT_IN_SOUNDS = ("tone", "noise", "whistle")
_MOST_PHASES = 10_000

Measure = Literal["synchrony", "heart_breath", "rsa", "rmssd", "heart_rate", "eda", "temp", "pair"]


class Pacer(Checked):
    """Times, or a rate in breaths a minute with `inhale_share`. `resonance` is the person's own."""

    rate_per_min: float | None = Field(None, ge=2, le=60)
    resonance: bool = False
    inhale_share: float = Field(0.5, ge=0.2, le=0.8)
    inhale_s: float = Field(0.0, ge=0, le=30)
    hold_s: float = Field(0.0, ge=0, le=30)
    exhale_s: float = Field(0.0, ge=0, le=30)
    rest_s: float = Field(0.0, ge=0, le=30)
    tones: bool = False

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        timed = min(self.inhale_s, self.exhale_s) >= 0.4
        if timed == bool(self.rate_per_min) or (not timed and any(self.times)):
            raise ValueError("give either rate_per_min, or inhale_s and exhale_s of 0.4 s or more")
        return self

    @property
    def times(self) -> Pattern:
        return Pattern(self.inhale_s, self.hold_s, self.exhale_s, self.rest_s)

    def pattern(self, resonance_per_min: float | None = None) -> Pattern:
        if not self.rate_per_min:
            return self.times
        period_s = 60 / ((resonance_per_min if self.resonance else None) or self.rate_per_min)
        return Pattern(period_s * self.inhale_share, 0.0, period_s * (1 - self.inhale_share), 0.0)


class Feedback(Checked):
    """With no `threshold`, it adapts so as to be reached `success_share` of the time."""

    measure: Measure = "synchrony"
    person: PersonName | None = None
    direction: Literal["up", "down"] | None = None
    threshold: float | None = None
    success_share: float = Field(0.6, gt=0, lt=1)
    sound: bool = False
    sham: str = ""


class Gate(Checked):
    """Passed once the measure has stayed within a range of `within` for `for_s`."""

    measure: Measure = "temp"
    within: float = Field(0.1, gt=0)
    for_s: float = Field(60.0, gt=0)


class Question(DialSetup):
    """A `step` of 0 makes its scale continuous."""

    text: str = Field(min_length=1)
    timeout_s: float = Field(30.0, gt=0)
    step: float = Field(1.0, ge=0)


class Step(Checked):
    """One phase. With a `gate` or `wait_for_operator`, it lasts at most `duration_s`."""

    name: str = Field(min_length=1)
    duration_s: float | None = Field(None, gt=0)
    jitter_s: float = Field(0.0, ge=0)
    gate: Gate | None = None
    wait_for_operator: bool = False
    instruction: str = ""
    word: str = ""
    picture: str = ""
    sound: str = ""
    volume: float = Field(1.0, ge=0, le=1)
    dial: bool = False
    reset_dial: bool = False
    pacer: Pacer | None = None
    feedback: Feedback | None = None
    questions: list[Question] = Field(default_factory=list)
    calibrate: bool = False
    assess: bool = False

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if not (
            self.duration_s or self.gate or self.wait_for_operator or getattr(self, "steps", None)
        ):
            raise ValueError("a phase needs duration_s, a gate or wait_for_operator")
        if self.assess and not self.pacer:
            raise ValueError("assess needs a pacer")
        return self


class Block(Step):
    """A phase, or its `steps` once for each of `items` or `files`, which stand in for `{item}`."""

    steps: list[Step] = Field(default_factory=list)
    items: list[str] = Field(default_factory=list)
    files: list[str] = Field(default_factory=list)
    shuffle: bool = False
    repeat: int = Field(1, ge=1, le=1000)


class ProtocolFile(Stored):
    name: str = ""
    description: str = ""
    seed: int = 0
    volume_cap: float = Field(0.5, ge=0, le=1)
    dial: DialSetup | None = None
    phases: list[Block] = Field(min_length=1)


class Protocol:
    """A protocol's steps for one participant, with every stimulus found."""

    def __init__(self, name: str, participant: str = "", stimuli: str = "") -> None:
        path = (
            Path(name)
            if name.endswith(".toml") or Path(name).is_file()
            else SHIPPED / f"{name}.toml"
        )
        if not path.exists() and not name.endswith(".toml"):
            raise InputError(
                f"There is no protocol {name!r}. Give a file, or one of {', '.join(shipped())}."
            )
        self.file, self.key = load(ProtocolFile, path, "protocol"), path.stem
        self.title = self.file.name or path.stem
        self._folder = Path(
            stimuli or (Path() if path.parent == SHIPPED else path.parent)
        ).absolute()
        # Each participant gets an order of their own, and the same one every time.
        self._random = random.Random(self.file.seed + zlib.crc32(participant.encode()))
        self.steps: list[Step] = []
        for block in self.file.phases:
            for item in self._items(block):
                self.steps += [self._made(step, item) for step in block.steps or [block]]
                if len(self.steps) > _MOST_PHASES:
                    raise InputError(
                        f"{path} comes to over {_MOST_PHASES:,} phases. Lower its repeats."
                    )

    def _items(self, block: Block) -> list[str]:
        files = []
        for pattern in block.files:
            folder, _, names = pattern.replace("\\", "/").rpartition("/")
            # Cameras write IMG_1.JPG, and macOS leaves a hidden twin of each file on a USB stick.
            files += sorted(
                str(file)
                for file in (self._folder / folder).glob("[!.]*")
                if file.is_file() and fnmatchcase(file.name.lower(), names.lower() or "*")
            )
        if block.files and not files:
            raise InputError(
                f"The phase {block.name!r} needs your own stimuli, {' or '.join(block.files)} in "
                f"{self._folder}. Put them there, or name their folder as the stimuli (--stimuli)."
            )
        items = []
        for _ in range(block.repeat):
            once = (block.items + files) or [""]
            items += self._random.sample(once, len(once)) if block.shuffle else once
        return items

    def _made(self, step: Step, item: str) -> Step:
        shown = Path(item).stem if Path(item).is_absolute() else item
        fields = {key: getattr(step, key) for key in Step.model_fields}
        fields |= {
            key: fields[key].replace("{item}", shown) for key in ("name", "instruction", "word")
        }
        for key in ("picture", "sound"):
            name = fields[key].replace("{item}", item)
            fields[key] = (
                name if not name or name in BUILT_IN_SOUNDS else self._existing(name, step)
            )
        if step.feedback and step.feedback.sham:
            fields["feedback"] = step.feedback.model_copy(
                update={"sham": self._existing(step.feedback.sham, step)}
            )
        if step.duration_s:
            fields["duration_s"] = step.duration_s + self._random.uniform(0, step.jitter_s)
        return Step(**fields)

    def _existing(self, name: str, step: Step) -> str:
        if not (path := self._folder / name).is_file():
            raise InputError(
                f"The phase {step.name!r} needs {path}. Put it there, or mend the protocol."
            )
        return str(path)


def shipped() -> dict[str, str]:
    """The protocols that come with synchroscope, and what each is."""
    files = sorted(SHIPPED.glob("*.toml"))
    return {path.stem: load(ProtocolFile, path, "protocol").description for path in files}
