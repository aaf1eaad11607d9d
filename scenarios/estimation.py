"""One estimator on one run: filter, smooth, forecast, and compute the soft sensors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from estimators import Estimates, Gaussian, Track
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.experiment import Experiment, future
from scenarios.job import Job
from scenarios.record import Trace
from scenarios.soft_sensors import SoftSensors

OnRow = Callable[[int, Array, Array], None]

_COVARIANCE_NUMBERS = 20_000_000  # past this, only standard deviations are kept


class Estimation:
    """The steps in the order that they are taken: `filter`, then any of the others."""

    def __init__(self, bench: Bench, name: str, experiment: Experiment, run: int) -> None:
        self._bench, self._samples, self._run = bench, experiment.samples, run
        self._estimator = bench.estimator(name)
        self._prior = Gaussian(bench.prior.mean + experiment.prior_shift, bench.prior.covariance)
        self._track: Track = self._estimator.start(self._prior, first_run=run)
        job = bench.job
        self._ahead = future(job, self._samples)
        width = len(job.estimated) ** 2 + len(job.settings.measurements) ** 2
        self._covariances = bool(job.derived) or len(self._samples) * width <= _COVARIANCE_NUMBERS

    def filter(self, on_row: OnRow) -> Estimates:
        estimates = self._track.run(self._samples, covariances=self._covariances, on_row=on_row)
        return renamed(self._bench.job, estimates)

    def smooth(self, on_row: OnRow) -> Estimates:
        estimates = self._estimator.smooth(
            self._prior,
            self._samples,
            covariances=self._covariances,
            first_run=self._run,
            on_row=on_row,
        )
        return renamed(self._bench.job, estimates)

    def forecast(self, filtered: Estimates) -> Trace | None:
        """The rows of `[forecast]`. Every measured variable is a soft sensor there."""
        job, ahead = self._bench.job, self._ahead
        if ahead is None or filtered.divergences:
            return None
        estimates = renamed(self._bench.job, self._track.run(ahead))
        wanted = dict.fromkeys([*job.settings.measurements, *job.derived])
        names = [name for name in wanted if name not in job.estimated]
        sensors = SoftSensors(self._bench, names)
        sensors.skip(self._samples, filtered)
        return Trace(estimates, sensors.over(ahead, estimates))

    def trace(self, estimates: Estimates) -> Trace:
        sensors = SoftSensors(self._bench, self._bench.job.derived)
        return Trace(estimates, sensors.over(self._samples, estimates))


def renamed(job: Job, estimates: Estimates) -> Estimates:
    """Under the scenario's names, where those differ from the FMU's."""
    outputs = tuple(job.settings.measurements)
    return replace(estimates, state_names=tuple(job.estimated), output_names=outputs)
