"""A joystick or gamepad, whenever one is plugged in."""

from typing import Any

from .sdl import pygame

_DEAD_ZONE = 0.15
#: How long full deflection takes to turn the dial from end to end.
FULL_TURN_S = 2.0


class Joystick:
    def __init__(self) -> None:
        self._sticks: dict[int, Any] = {}
        self._sdl = pygame()
        try:
            self._sdl.display.init()
            self._sdl.joystick.init()
            self._works = True
        except self._sdl.error:
            self._works = False
        self._axes: dict[tuple[int, int], float] = {}

    def poll(self) -> tuple[float, bool]:
        """Deflection from -1 to 1, where up or right is more; and whether a button went down."""
        sdl, pressed = self._sdl, False
        for event in sdl.event.get() if self._works else ():
            if event.type == sdl.JOYDEVICEADDED:
                try:
                    stick = sdl.joystick.Joystick(event.device_index)  # It reports only while held.
                except sdl.error:
                    continue
                self._sticks[stick.get_instance_id()] = stick
            elif event.type == sdl.JOYDEVICEREMOVED:
                self._sticks.pop(event.instance_id, None)
                self._axes = {
                    key: value for key, value in self._axes.items() if key[0] != event.instance_id
                }
            elif event.type == sdl.JOYAXISMOTION and event.axis < 2:
                self._axes[event.instance_id, event.axis] = (
                    -event.value if event.axis else event.value
                )
            elif event.type == sdl.JOYHATMOTION:
                self._axes[event.instance_id, -1] = 0.5 * (event.value[0] or event.value[1])
            pressed |= event.type == sdl.JOYBUTTONDOWN
        strongest = max(self._axes.values(), key=abs, default=0.0)
        return (strongest if abs(strongest) > _DEAD_ZONE else 0.0), pressed
