"""Keeps a device running on its own thread: stamps its samples, and reconnects when it is lost."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..stream.clock import SampleClock
from ..stream.errors import InputError
from ..stream.lsl import clock_s
from ..stream.model import Block, StreamSpec
from ..stream.scaling import in_units
from .device import Device

_SILENCE_S = 1.5
_FIRST_SILENCE_S = 4.0
_RETRY_S = 0.5


class Acquisition:
    """Opens the device at once, and raises InputError if that fails.

    `streams` are the device's, with values in their units. `problem` is empty while all is well.
    """

    def __init__(self, device: Device) -> None:
        self._device, self.problem = device, ""
        self._specs = self._open()
        self.streams = [
            spec if spec.is_text else replace(spec, format="double64") for spec in self._specs
        ]
        self._last_s = [-np.inf] * len(self._specs)
        self._deliver: Callable[[Block], None] | None = None
        self._early: list[Block] = []
        self._delivering = threading.Lock()
        self._stopping = threading.Event()
        # Reading starts now, so that the system's small buffer cannot overflow while we get ready.
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)
        self._thread.start()

    @property
    def damaged(self) -> int:
        return self._device.damaged

    def deliver_to(self, deliver: Callable[[Block], None]) -> None:
        """Hand over everything so far, and from now on each block as it comes."""
        with self._delivering:
            for block in self._early:
                deliver(block)
            self._deliver, self._early = deliver, []

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(1.5)

    def _open(self) -> list[StreamSpec]:
        try:
            return self._device.open()
        except BaseException as error:
            self._close()
            if isinstance(error, OSError):
                raise InputError(
                    f"The device failed while starting ({error}). Check its cable."
                ) from error
            raise

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._device.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._acquire()
            except Exception as error:  # A driver's fault must not end the other sources' run.
                self.problem = str(error) or type(error).__name__
            self._close()
            while not self._stopping.wait(_RETRY_S) and not self._reopen():
                pass
        self._close()

    def _reopen(self) -> bool:
        try:
            specs = self._open()
        except Exception as error:
            self.problem = str(error)
            return False
        if specs != self._specs:
            self._close()
            self.problem = "It came back with other channels or rates. Set it up as it was."
        return specs == self._specs

    def _acquire(self) -> None:
        rate_hz = self._device.rate_hz
        clock = SampleClock(rate_hz, self._device.counter_wrap) if rate_hz else None
        due_s = clock_s() + _FIRST_SILENCE_S
        try:
            while not self._stopping.is_set():
                batches = [batch for batch in self._device.read() if len(batch.ticks)]
                now_s = clock_s()
                if batches or not clock:
                    self.problem, due_s = "", now_s + _SILENCE_S
                elif now_s > due_s + 5 / rate_hz:
                    raise TimeoutError("it has gone silent")
                if clock:
                    self._hand_over(clock.stamp(batches, now_s))
                else:
                    self._hand_over([Block(n, np.full(len(v), now_s), v) for n, _, v in batches])
        finally:
            self._hand_over(clock.flush() if clock else [])

    def _hand_over(self, blocks: list[Block]) -> None:
        for stream, times_s, values in blocks:
            spec = self._specs[stream]
            if spec.rate_hz and times_s[0] <= self._last_s[stream]:
                # Only a device that ran faster than real time can have stamped this far ahead.
                times_s = times_s + (self._last_s[stream] + 1 / spec.rate_hz - times_s[0])
            self._last_s[stream] = times_s[-1]
            block = Block(
                stream, times_s, values if spec.is_text else in_units(spec.channels, values)
            )
            with self._delivering:
                (self._deliver or self._early.append)(block)
