"""A calibration from a baseline in an earlier recording."""

import math

from ..dsp.calibrating import PoorFitError, fit_calibration
from ..dsp.settings import Calibration
from ..stream.errors import InputError
from .options import AnalysisOptions
from .reanalysis import reanalyse


def calibration_from(
    source: str,
    options: AnalysisOptions,
    person: str,
    phase: str,
    start_s: float,
    end_s: float | None,
) -> Calibration:
    analysis = reanalyse([source], options)
    monitor, spans = analysis.monitored.monitor, {span.name: span for span in analysis.spans}
    if person not in monitor.people:
        raise InputError(
            f"There is no person {person!r}. Choose from {list(monitor.people)}, or give --map."
        )
    if phase and phase not in spans:
        raise InputError(
            f"There is no phase {phase!r}. Choose from {list(spans)}, or give --start and --end."
        )
    start_s, end_s = spans[phase][1:] if phase else (start_s, math.inf if end_s is None else end_s)
    times_s, signals = analysis.monitored.grids[person]
    try:
        return fit_calibration(
            signals[(times_s >= start_s) & (times_s < end_s)],
            monitor.people[person].rates_hz,
            monitor.settings,
        )
    except PoorFitError as error:
        raise InputError(f"The calibration is refused, and the defaults stay: {error}.") from None
