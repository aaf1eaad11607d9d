"""The likelihood of a filter's innovations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from estimators import DivergenceError, Estimates, Gaussian, Noise, Samples, SetupError
from estimators.model import Array, Mask
from scenarios import uncertainty
from scenarios.bench import Bench
from scenarios.estimator_options import EkfOptions, UkfOptions
from scenarios.job import Job
from scenarios.plant import Loaded
from scenarios.tuning import keys
from scenarios.tuning.evidence import Evidence
from scenarios.tuning.keys import Key
from scenarios.tuning.likelihood import Candidate, Errors, Likelihood


class Filtering(Likelihood):
    """Candidates that share their noise levels go through the filter as the runs of one batch.

    The gate is off, as a candidate could otherwise gain by rejecting what it predicts badly.
    """

    def __init__(
        self, job: Job, evidence: Evidence, start: Candidate, options: UkfOptions | EkfOptions
    ) -> None:
        self._options = options
        super().__init__(job, evidence, start)

    def _open(self) -> Loaded:
        time, inputs = float(self.evidence.time[0]), self.evidence.inputs[0, 0]
        self.bench = self._loaded.enter_context(Bench(self.job, time, inputs))
        if not self._fitted:
            return self.bench.model
        sensors = list(self.job.settings.measurements)
        model = self.job.open(sensors, time, inputs.tolist(), fitted=list(self._fitted))
        return self._kept(model)

    def _load(self, job: Job) -> Loaded:
        return job.open([], float(self.evidence.time[0]), self.evidence.inputs[0, 0].tolist())

    def _shared(self, key: Key) -> bool:
        return keys.is_noise(key)

    def _naive_errors(self, values: Array) -> Array:
        return np.diff(values)

    def estimates(self, candidate: Candidate) -> Estimates | None:
        """What the filter makes of the evidence, with its gate on; None if it diverges."""
        estimates = self._filter([candidate], self._start(candidate)[None], self._options.gate)
        return None if estimates is None or estimates.divergences else estimates

    def _pass(self, candidates: Sequence[Candidate], starts: Array) -> Sequence[Errors | None]:
        estimates, count = self._filter(candidates, starts, None), len(candidates)
        if estimates is None:
            return [None] * count
        error, log_std = _independent(estimates)
        broken = ~np.isfinite(estimates.log_likelihood).reshape(count, -1).all(axis=1)
        parts = zip(np.split(error, count), np.split(log_std, count), broken, strict=True)
        return [None if failed else Errors(own, size) for own, size, failed in parts]

    def _filter(
        self, candidates: Sequence[Candidate], starts: Array, gate: float | None
    ) -> Estimates | None:
        evidence, count = self.evidence, len(candidates)
        means = (starts[:, None] + evidence.prior_shift).reshape(-1, starts.shape[1])
        spreads = np.array([self._prior(each) for each in candidates]).repeat(evidence.runs, axis=0)
        samples = Samples(
            evidence.time,
            np.tile(evidence.measurements, (count, 1, 1)),
            self._inputs(candidates),
            evidence.interpolation + ("hold",) * len(self._fitted),
        )
        try:
            estimator = self._options.model_copy(update={"gate": gate}).build(
                self.model, self._noise(candidates[0]), self.bench.constraints, 0
            )
            several = samples.measurements.shape[-1] > 1
            estimates = estimator.run(Gaussian(means, spreads), samples, covariances=several)
        except (SetupError, DivergenceError) as error:
            self.failure = str(error)
            return None
        if estimates.divergences:
            self.failure = str(estimates.divergences[0])
        return estimates

    def _of_states(self, candidate: Candidate, part: str) -> dict[str, float]:
        return {name: self._given(candidate, name, part) or 0.0 for name in self.job.estimated}

    def _prior(self, candidate: Candidate) -> Array:
        return uncertainty.covariance(self.job.scenario, "prior", self._of_states(candidate, "std"))

    def _noise(self, candidate: Candidate) -> Noise:
        settings = self.job.settings
        sensors = settings.measurements.items()
        shaken = {key[1]: std for key, std in candidate.items() if key[2:] == ("disturbance",)}
        return uncertainty.noise(
            self.job.scenario,
            process=self._of_states(candidate, "noise"),
            diffusion=self._of_states(candidate, "diffusion"),
            measurement={n: candidate.get(("measurements", n, "std"), e.std) for n, e in sensors},
            disturbance=settings.disturbances | shaken,
        )


def _independent(estimates: Estimates) -> Errors:
    """The innovations of each row made independent, by the LDLᵀ factors of their covariance."""
    used: Mask = estimates.used
    error = np.where(used, estimates.innovation, 0.0)
    if estimates.innovation_covariance is None:
        return Errors.of(error, estimates.innovation_std**2, used)
    rest = estimates.innovation_covariance.copy()
    for sensor in range(error.shape[2] - 1):
        own, later = slice(sensor, sensor + 1), slice(sensor + 1, None)
        gain = np.where(used[:, :, own], rest[:, :, later, sensor] / rest[:, :, own, sensor], 0.0)
        error[:, :, later] -= gain * error[:, :, own]
        rest[:, :, later, later] -= gain[..., None] * rest[:, :, own, later]
    return Errors.of(error, rest.diagonal(0, 2, 3), used)
