"""Calibrates a running monitor on a baseline, off the live thread."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from ..dsp.calibrating import fit_calibration
from ..dsp.settings import Calibration
from ..stream.errors import InputError
from . import home
from .calibration import save_calibration
from .naming import free_name, label

if TYPE_CHECKING:
    from .run import Run


class Fitter:
    """`outcome` says how the last calibration went."""

    def __init__(self, run: "Run") -> None:
        self._run, self._pool = run, ThreadPoolExecutor(1, "calibration")
        self._pending: list[tuple[str, Future[Calibration]]] = []
        self.outcome = ""

    def start(self, start_s: float, end_s: float) -> None:
        monitor = self._run.analysis.monitor
        for name, person in monitor.people.items():
            _, signals = person.recent.between(start_s - monitor.origin_s, end_s - monitor.origin_s)
            self._pending.append(
                (
                    name,
                    self._pool.submit(fit_calibration, signals, person.rates_hz, monitor.settings),
                )
            )
        self.outcome = (
            "Calibrating…" if self._pending else "There is nobody to calibrate: map some channels."
        )

    def apply_finished(self, wait: bool = False) -> None:
        # Sped-up play would leave the fit far behind, and it loses nothing by waiting.
        wait = wait or self._run.timeline.speed > 1
        while self._pending and (wait or self._pending[0][1].done()):
            name, future = self._pending.pop(0)
            try:
                calibration = future.result()
                self._run.analysis.calibrate(name, calibration, self._run.now_s)
            except (ValueError, KeyError) as error:
                self.outcome = f"Person {name} keeps the model as it was: {error}."
            else:
                self._run.mark(f"calibrated: {name}")
                self.outcome = f"Person {name} is calibrated. {self._save(name, calibration)}"
            self._run.say(self.outcome)

    def _save(self, person: str, calibration: Calibration) -> str:
        recorder = self._run.board.recorder
        if recorder:
            stem = Path(str(recorder.disk.paths[-1]).removesuffix(".xdf"))
        else:
            stem = home.folder("calibrations") / (label(self._run.options.participant) or "unknown")
        try:
            save_calibration(
                calibration,
                path := free_name(stem.with_name(f"{stem.name}_{person}.calibration.json")),
            )
        except InputError as error:
            return str(error)
        return f"Load it next time from {path}"
