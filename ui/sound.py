"""A protocol's sounds, the pacer's tones and the feedback chord, all under the volume cap."""

import math
from typing import Any

import numpy as np

from ..dsp.stage import Floats
from .sdl import pygame

_RATE_HZ = 44100
_STIMULUS, _PACER, _FEEDBACK = range(3)


def synthesized(name: str) -> Floats:
    """One second from -1 to 1. All but `tone`, `inhale` and `exhale` loop without a click."""
    times_s = np.arange(_RATE_HZ) / _RATE_HZ

    def sine(hz: float) -> Floats:
        return np.sin(2 * np.pi * hz * times_s)

    if name == "noise":
        return np.random.default_rng(0).uniform(-0.7, 0.7, _RATE_HZ)
    if name == "whistle":
        return 0.5 * np.sin(2 * np.pi * 2800 * times_s + 20 * sine(3))
    if name == "chord":
        return np.asarray((sine(220) + 0.7 * sine(275) + 0.6 * sine(330)) / 4)
    hz = {"tone": 440, "inhale": 523, "exhale": 392}[name]
    return np.asarray(0.7 * sine(hz) * np.minimum(times_s / 0.02, 1) * (1 - times_s) ** 3)


class Speaker:
    """`problem` says why something could not be played."""

    def __init__(self) -> None:
        self.problem, self._playing, self._part = "", "", -1
        self._sounds: dict[str, Any] = {}
        self._mixer: Any = None

    def _sound(self, name: str) -> Any:
        if name not in self._sounds:
            samples = (32767 * synthesized(name)).astype(np.int16)
            self._sounds[name] = self._mixer.Sound(buffer=np.repeat(samples, 2).tobytes())
        return self._sounds[name]

    def follow(self, show: dict[str, Any], part: int | None, level: float) -> None:
        """Make the sound fit the stage: `part` of the paced breath, `level` of feedback."""
        wants = (
            show.get("sound")
            or show.get("pacer", {}).get("tones")
            or show.get("feedback", {}).get("sound")
        )
        if not wants or show["paused"]:
            self.silence(resumable=bool(wants))
            return
        try:
            if self._mixer is None and not self.problem:
                pygame().mixer.init(_RATE_HZ, -16, 2, 512, allowedchanges=0)
                self._mixer = pygame().mixer
            if self._mixer:
                self._play(show, part, level)
        except (pygame().error, OSError) as error:
            self.problem = f"The sound cannot be played ({error}). Check the speakers and the file."

    def _play(self, show: dict[str, Any], part: int | None, level: float) -> None:
        from ..engine.protocol_file import BUILT_IN_SOUNDS

        mixer, volume, name = self._mixer, show["volume"], show["sound"]
        if self._playing != show["id"]:
            self.silence()
            self._playing, self.problem = show["id"], ""
            mixer.music.set_volume(volume)
            if name in BUILT_IN_SOUNDS:
                self._start(_STIMULUS, name, volume, loops=-1)
            elif name:
                mixer.music.load(name)
                mixer.music.play()
            if show.get("feedback", {}).get("sound"):
                self._start(_FEEDBACK, "chord", 0.0, loops=-1)
        mixer.unpause()
        mixer.music.unpause()
        if show.get("pacer", {}).get("tones") and part != self._part and part in (0, 2):
            self._start(_PACER, "exhale" if part else "inhale", volume)
        self._part = -1 if part is None else part
        mixer.Channel(_FEEDBACK).set_volume(volume * level**2 if math.isfinite(level) else 0.0)

    def _start(self, channel: int, name: str, volume: float, loops: int = 0) -> None:
        # Playing resets a channel to full volume, so it starts muted: not even a click exceeds the
        # cap.
        sound = self._sound(name)
        sound.set_volume(0.0)
        self._mixer.Channel(channel).play(sound, loops)
        self._mixer.Channel(channel).set_volume(volume)
        sound.set_volume(1.0)

    def silence(self, resumable: bool = False) -> None:
        if self._mixer and resumable:
            self._mixer.pause()
            self._mixer.music.pause()
        elif self._mixer and self._playing:
            self._mixer.stop()
            self._mixer.music.stop()
            self._playing, self._part = "", -1
