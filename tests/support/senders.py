"""Other programs' LSL streams, made with stock pylsl."""

import threading

import numpy as np
import pylsl

from .signals import person


class Sender:
    """A simulated belt at 100 Hz, until it is stopped. Its stamps are `ahead_s` off."""

    def __init__(self, name="Belt", kind="float32", ahead_s=0.0, mute=False):
        self._name, self._kind, self._ahead_s, self._mute = name, kind, ahead_s, mute

    def __enter__(self):
        self._stopping, ready = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=(ready,))
        self._thread.start()
        ready.wait()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    start, stop = __enter__, __exit__

    def _run(self, ready):
        belt = np.round(30 * person(120, 100)[0]["resp"][1])
        outlet = pylsl.StreamOutlet(
            pylsl.StreamInfo(self._name, "Respiration", 1, 100, self._kind, "serial 1")
        )
        self.uid, began_s, sent = outlet.get_info().uid(), pylsl.local_clock(), 0
        ready.set()
        while not self._stopping.wait(0.02):
            for n in range(
                sent, sent := int((pylsl.local_clock() - began_s) * 100) * (not self._mute)
            ):
                outlet.push_sample([int(belt[n % len(belt)])], began_s + n / 100 + self._ahead_s)


def marker_outlet(name):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
