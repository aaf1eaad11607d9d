"""The likelihood of a simulation's errors, for a model that no filter can correct."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.model import Array
from scenarios.job import Job
from scenarios.plant import Loaded
from scenarios.running import Running, intervals
from scenarios.tuning.keys import Key
from scenarios.tuning.likelihood import Candidate, Errors, Likelihood


class Resimulation(Likelihood):
    """The model runs from its start on the logged inputs, and all error is the sensors' noise."""

    def _open(self) -> Loaded:
        return self._kept(self._load(self.job, list(self._fitted)))

    def _load(self, job: Job, fitted: Sequence[str] = ()) -> Loaded:
        settings = job.settings
        return job.plant.open(
            states=job.states or None,
            inputs=list(settings.inputs),
            outputs=list(settings.measurements),
            parameters=settings.parameter_values,
            estimated=[*settings.estimated_parameters, *fitted],
            scales=job.scales(),
            start_time=float(self.evidence.time[0]),
            initial_inputs=self.evidence.inputs[0, 0].tolist(),
            simulate_only=all(state.start is None for state in settings.states.values()),
        )

    def _shared(self, key: Key) -> bool:
        return False

    def _naive_errors(self, values: Array) -> Array:
        return (values - values.mean()) / 2

    def _pass(self, candidates: Sequence[Candidate], starts: Array) -> Sequence[Errors | None]:
        evidence, sensors = self.evidence, self.job.settings.measurements
        inputs, starts = self._inputs(candidates), starts.repeat(evidence.runs, axis=0)
        outputs = self._simulate_distinct(starts, inputs)
        used = ~np.isnan(evidence.measurements)
        found = []
        for candidate, own in zip(candidates, np.split(outputs, len(candidates)), strict=True):
            std = [candidate.get(("measurements", n, "std"), e.std) for n, e in sensors.items()]
            errors = Errors.of(evidence.measurements - own, np.square(std), used)
            found.append(errors if np.isfinite(own).all() else None)
        return found

    def _simulate_distinct(self, starts: Array, inputs: Array) -> Array:
        """The outputs (runs, rows, sensors). Runs that differ only in noise are simulated once."""
        causes = [
            start.tobytes() + own.tobytes() for start, own in zip(starts, inputs, strict=True)
        ]
        places = {cause: causes.index(cause) for cause in causes}
        distinct = list(places.values())
        batches = [[run] for run in distinct] if self.fmu.has_memory else [distinct]
        outputs = np.concatenate([self._simulate(starts[runs], inputs[runs]) for runs in batches])
        return outputs[[distinct.index(places[cause]) for cause in causes]]

    def _simulate(self, starts: Array, inputs: Array) -> Array:
        time, model = self.evidence.time, self.model
        outputs = np.full((len(starts), len(time), len(model.output_names)), np.nan)
        driving = np.ascontiguousarray(inputs.swapaxes(0, 1))
        interpolation = self.evidence.interpolation + ("hold",) * len(self._fitted)
        driven: Any = model
        plant = Running(driven, starts)
        for row, interval in enumerate(intervals(time, driving, interpolation)):
            if interval:
                plant.advance(interval)
            if len(plant.failures) == len(starts):
                break
            outputs[:, row] = plant.read(float(time[row]), driving[row])
        for reason in plant.failures.values():
            self.failure = f"The simulation failed {reason}"
        return outputs
