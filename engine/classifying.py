"""Runs a trained classifier on the live signals, and sends each state's probability."""

import math
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, model_validator

from ..dsp.classifier import Classifier
from ..dsp.features import FEATURES, MARGIN_S, NOTHING, SEGMENT_S, Series, Signals, segment_features
from ..stream.errors import InputError
from ..stream.stored import Stored, load
from .feeds import Feed
from .live_analysis import LiveAnalysis
from .outputs import Switchboard, result_spec, stream_key

_EVERY_S = 5.0


class _ClassifierFile(Stored):
    classifier: dict[str, Any]

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        model = self.built()
        try:
            fine = (
                np.isfinite(model.probabilities(np.zeros((1, len(FEATURES))))).all()
                and len(model.states) > 1
            )
        except (ValueError, IndexError, FloatingPointError):
            fine = False
        if not fine or min(model.scales) <= 0:
            raise ValueError("its numbers do not fit together. Train it again with 'classify'")
        return self

    def built(self) -> Classifier:
        return TypeAdapter(Classifier).validate_python(self.classifier)


def load_classifier(path: Path) -> Classifier:
    if path.suffix.lower() != ".json":
        raise InputError(
            f"{path} is no classifier. Give the classifier.json that 'classify' wrote."
        )
    return load(_ClassifierFile, path, "classifier").built()


class LiveClassifier:
    """Every 5 s, for the newest 15 s that all results have reached. It is stamped at their end."""

    def __init__(
        self, model: Classifier, analysis: LiveAnalysis, feeds: list[Feed], board: Switchboard
    ) -> None:
        self._model, self._analysis, self._feeds, self._board = model, analysis, feeds, board
        units = dict.fromkeys(model.states, "fraction")
        self.outputs = {
            name: board.open(result_spec("probability", model.states, 1 / _EVERY_S, name, units))
            for name in analysis.monitor.people
        }
        self._segments = 0
        self.newest: dict[str, dict[str, float]] = {}

    def step(self, now_s: float) -> None:
        monitor = self._analysis.monitor
        while (
            start_s := monitor.origin_s + _EVERY_S * self._segments
        ) + SEGMENT_S + monitor.settings.delay_s + 0.5 < now_s:
            self._segments += 1
            for person, output in self.outputs.items():
                shares = self._model.probabilities(
                    segment_features(self._signals(person, start_s), start_s)[None]
                )
                self._board.send(output, np.array([start_s + SEGMENT_S]), shares)
                self.newest[person] = {
                    state: p
                    for state, p in zip(self._model.states, shares[0].tolist(), strict=True)
                    if math.isfinite(p)
                }

    def _signals(self, person: str, start_s: float) -> Signals:
        specs = {
            output.spec.kind: output.spec
            for output in self._analysis.outputs
            if output.spec.person == person
        }

        def column(kind: str, name: str) -> Series:
            past = (
                self._board.history.of(stream_key(specs[kind]), start_s - 2 * SEGMENT_S)
                if kind in specs
                else None
            )
            return (
                (past[0], past[1][:, specs[kind].labels.index(name)])
                if past and name in specs[kind].labels
                else NOTHING
            )

        ecg = NOTHING
        for channel in self._analysis.assignments:
            feed = self._feeds[channel.stream]
            if (channel.person, channel.role) == (person, "ecg") and (
                past := self._board.history.of(stream_key(feed.spec), start_s - MARGIN_S)
            ):
                ecg = (
                    past[0] + feed.offset_s - channel.latency_s,
                    channel.convert(past[1][:, channel.column]),
                )
        breaths = (
            column("breaths", "peak_s")[1] + self._analysis.monitor.origin_s,
            column("breaths", "depth")[1],
        )
        return Signals(
            ecg,
            column("beats", "nn_ms"),
            breaths,
            column("vitals", "eda_level"),
            column("synchrony", "synchrony"),
        )
