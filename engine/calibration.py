"""Calibration files, and the settings that a set-up's model comes to."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal

from pydantic import Field

from ..dsp.settings import Calibration, MonitorSettings
from ..stream.errors import InputError
from ..stream.stored import Checked, Stored, load, save
from .setup_file import ModelSetup


class _Fit(Checked):
    intercept: float = Field(gt=-100, lt=100)
    loading: float = Field(ge=0, lt=100)
    weight: float = Field(ge=0, le=1)


class _CalibrationFile(Stored):
    preset: Literal["fast", "standard", "steady"]
    baseline_s: float
    indicators: dict[str, _Fit]


def load_calibration(path: Path) -> Calibration:
    return Calibration.from_dict(load(_CalibrationFile, path, "calibration").model_dump())


def save_calibration(calibration: Calibration, path: Path) -> None:
    save(_CalibrationFile(**asdict(calibration)), path)


def monitor_settings(model: ModelSetup) -> MonitorSettings:
    calibrations = {who: load_calibration(Path(file)) for who, file in model.calibrations.items()}
    for who, calibration in calibrations.items():
        if calibration.preset != model.preset:
            raise InputError(
                f"{model.calibrations[who]} was fitted with the preset {calibration.preset!r}. Use "
                f"--preset {calibration.preset}, or calibrate again."
            )
    return MonitorSettings(
        model.preset, model.use_temperature, model.scr_threshold_us, calibrations
    )
