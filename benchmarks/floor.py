"""The floor: our count of FMU evaluations, times their bare cost in C."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
import time
from ctypes import c_size_t
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.peers import Lsoda
from estimators.model import Array, Batch, Interval

_TIMED_POINTS = 20_000


class Recorder:
    """A model that keeps account of its points, its evaluations and its CPU time."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.state_names, self.input_names = model.state_names, model.input_names
        self.output_names, self.scales = model.output_names, model.scales
        self.disturbance_names = model.disturbance_names
        self.clouds: list[Array] = []
        self.derivatives_counted = self.outputs_counted = 0
        self.seconds = 0.0

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        self.clouds.append(points[0].copy())
        batch, count = self._call(self._model.propagate, points, interval, disturbances)
        self.derivatives_counted += count
        return batch

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        batch, count = self._call(self._model.observe, points, time, inputs, disturbances)
        self.outputs_counted += count
        return batch

    def _call(self, function: Any, *arguments: object) -> tuple[Batch, int]:
        before, start = self._model.evaluations, time.process_time()
        batch = function(*arguments)
        self.seconds += time.process_time() - start
        return batch, self._model.evaluations - before


class Floor:
    """Times bare evaluations at the points that a recorded filter propagated, in their order."""

    def __init__(self, case: Case, record: Recorder) -> None:
        self._plant, self._record = Lsoda(case), record
        self._plant.set_inputs(case.inputs[-1].tolist())
        points = np.concatenate(record.clouds[len(record.clouds) // 2 :])
        self._points = np.resize(points, (_TIMED_POINTS, points.shape[1]))
        self.per_derivative = float("inf")

    def seconds(self) -> float:
        """What the recorded evaluations cost the FMU alone."""
        plant, record = self._plant, self._record
        references = (ctypes.c_uint * len(plant.outputs))(*plant.outputs)
        derivative = self._time("derivatives", "fmi2GetDerivatives")
        output = self._time("outputs", "fmi2GetReal", references, c_size_t(len(references)))
        self.per_derivative = min(self.per_derivative, derivative)
        return record.derivatives_counted * derivative + record.outputs_counted * output

    def close(self) -> None:
        self._plant.close()

    def _time(self, loop: str, getter: str, *more: object) -> float:
        fmu, (count, states) = self._plant.fmu, self._points.shape
        calls = ctypes.c_void_p(fmu.component), fmu.dll.fmi2SetContinuousStates, fmu.dll[getter]
        answer = np.empty(states + len(self._plant.outputs))
        arrays = self._points.ctypes, c_size_t(count), c_size_t(states), answer.ctypes
        function = _library()[loop]
        start = time.process_time()
        function(*calls, *arrays, *more)
        return (time.process_time() - start) / count


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder, "floor.so")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        return ctypes.CDLL(str(library))
