"""One fit, from a job and its evidence to the tuned scenario and its figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.probe import NoRoute
from estimators import UKF, Gaussian, SetupError
from estimators.model import Array
from scenarios.errors import suggest
from scenarios.estimator_options import EkfOptions, UkfOptions
from scenarios.job import Job
from scenarios.progress import Progress
from scenarios.tuning import keys
from scenarios.tuning.evidence import Evidence
from scenarios.tuning.filtering import Filtering
from scenarios.tuning.forecasts import forecast_errors
from scenarios.tuning.keys import Key
from scenarios.tuning.likelihood import Candidate, Likelihood
from scenarios.tuning.marks import Mark, Marker, values_at
from scenarios.tuning.objective import Objective
from scenarios.tuning.outcome import with_findings
from scenarios.tuning.precision import Finding, examine
from scenarios.tuning.resimulation import Resimulation
from scenarios.tuning.search import ITERATIONS, Summit, search

_GATE_ROUNDS = 6
_TELLING = 5.0  # a gain of log-likelihood
_MISFIT = 1.5
_RULE_TRIALS = 60


class Tuner:
    """`estimator` names the filter whose likelihood counts. Without `filters`, it re-simulates."""

    def __init__(self, job: Job, evidence: Evidence, progress: Progress) -> None:
        self.job, self.evidence, self._progress = job, evidence, progress
        self.notes, self.warnings = list(evidence.notes), list[str]()
        self.passes, self.converged = 0, True
        self.correlation: Array = np.empty((0, 0))
        self.filters = bool(job.settings.estimators and job.states)
        self.estimator = self._choose_estimator()
        self._check_evidence()
        with self._first_look() as plain:
            starts = dict(zip(job.estimated, plain.fmu.initial_state.tolist(), strict=True))
            scales = dict(zip(job.estimated, plain.fmu.scales.tolist(), strict=True))
            self.warnings += plain.fmu.warnings
            self._writes_states = plain.fmu.route != "simulation"
        self.marks = self._choose_marks(Marker(job, starts, scales, evidence.step))

    def fit(self) -> tuple[Job, list[Finding]]:
        """The tuned job, and what was found. Sigma points are learned last."""
        job, findings = self.job, []
        rule = [mark for mark in self.marks if mark.key[0] == "estimators"]
        if others := [mark for mark in self.marks if mark not in rule]:
            findings = self._maximise(others)
            job = with_findings(job, findings)
        if rule:
            findings += self._learn_rule(job, rule)
        return with_findings(self.job, findings), findings

    def scores(self, job: Job) -> tuple[float | None, float | None]:
        """The log-likelihood of the fitted rows, and of the held-out rows given those."""
        split, whole = self.evidence.split, len(self.evidence.time)
        with self._open(job, self.evidence, {}) as likelihood:
            if errors := next(likelihood.errors([{}]))[1]:
                held = errors.log_likelihood(slice(split, None)) if split < whole else None
                return errors.log_likelihood(slice(split)), held
            likelihood.evidence = self.evidence.first(split)
            errors = next(likelihood.errors([{}]))[1]
            return errors and errors.log_likelihood(), None

    def forecasts(self, job: Job) -> list[dict[str, Any]]:
        if not self.filters or self.evidence.split == len(self.evidence.time):
            return []
        with Filtering(job, self.evidence, {}, self._options(job)) as filtering:
            if filtering.fmu.has_memory:
                self.notes.append("Forecasts are not scored for a model that has memory.")
                return []
            estimates, settings = filtering.estimates({}), job.settings
            if estimates is None:
                return []
            sensors, horizons = list(settings.measurements), settings.tune.horizons
            return forecast_errors(
                filtering.fmu, self.evidence, estimates.mean[0], sensors, horizons
            )

    def check_interpolation(self, job: Job, score: float | None) -> None:
        """Say so if the log speaks for the other way in which inputs may move between rows."""
        data, evidence = job.settings.data, self.evidence.first(self.evidence.split)
        if data is None or score is None:
            return
        kind = "hold" if data.interpolation == "linear" else "linear"
        other = replace(job, scenario=job.scenario.changed({"data.interpolation": kind}))
        kinds = tuple(other.interpolation().values())
        if kinds != evidence.interpolation:
            with self._open(other, replace(evidence, interpolation=kinds), {}) as likelihood:
                errors = next(likelihood.errors([{}]))[1]
            if errors and (gain := errors.scaled_log_likelihood() - score) > _TELLING:
                self.warnings.append(
                    f'With [data] interpolation = "{kind}", the log-likelihood is higher by '
                    f"{gain:.0f} or more. Tune again with --set data.interpolation={kind}."
                )

    def _choose_estimator(self) -> str | None:
        estimators, fault = self.job.settings.estimators, self.job.scenario.fault
        name = self.job.settings.tune.estimator
        smooth = [key for key, options in estimators.items() if options.kind in ("ukf", "ekf")]
        if name is not None and name not in smooth:
            raise fault(f'[tune] estimator "{name}" is no UKF or EKF here.{suggest(name, smooth)}')
        if self.filters and not smooth:
            self.notes.append("A UKF gives the likelihood, as none of the estimators is one.")
        return name or next(iter(smooth), None)

    def _check_evidence(self) -> None:
        fault, evidence = self.job.scenario.fault, self.evidence
        if not self.job.settings.measurements:
            raise fault("has no [measurements] to fit anything to.")
        if np.isnan(evidence.measurements[:, : evidence.split]).all():
            held = " before those that [tune] holds out" * (evidence.split < len(evidence.time))
            raise fault(f"has no measured value in any row{held}.")

    def _first_look(self) -> Likelihood:
        """The model as the scenario has it. One that no filter can drive is simulated."""
        try:
            return self._open(self.job, self.evidence, {})
        except NoRoute as refusal:
            if any(state.start is not None for state in self.job.settings.states.values()):
                raise self.job.scenario.fault(
                    f"{refusal} To fit its parameters by re-simulation, leave out [states]."
                ) from None
        self.filters = False
        self.warnings.append(
            f"No filter can drive {self.job.plant.label}, so it is fitted by re-simulation. "
            "`fmukf run` can only simulate it: leave out [estimators] and [states]."
        )
        return self._open(self.job, self.evidence, {})

    def _choose_marks(self, marker: Marker) -> list[Mark]:
        job, wishes = self.job, self.job.settings.tune.fit
        marks = marker.marks(wishes or marker.unmarked(self.filters))
        if not marks:
            raise job.scenario.fault("has no noise level above 0. Mark what to fit in [tune] fit.")
        if not wishes:
            what = "noise levels"
            if not self.filters and job.settings.estimated_parameters:
                what = "estimated parameters and the sensors' noise"
            self.notes.append(
                f"Nothing is marked in [tune] fit, so the {what} are fitted. To fit a parameter "
                "of the model, mark parameters.NAME there, or give --fit parameters.NAME."
            )
        faults = [f'[tune] fit: "{m.name}" {why}' for m in marks if (why := self._obstacle(m.key))]
        if faults:
            raise job.scenario.fault(*faults)
        return marks

    def _obstacle(self, key: Key) -> str | None:
        if key[-1] == "disturbance" and self.job.settings.simulation:
            return "also shakes the simulated plant, so it cannot be fitted to that."
        if not self.filters and key[0] != "measurements" and keys.is_spread(key):
            return "has no effect without a filter, and this scenario is fitted by re-simulation."
        if key[0] == "states" and not self._writes_states:
            return "cannot be written into this FMU. Fit the parameter that sets it."
        if key[0] == "estimators" and not (self.filters and key[1] == self.estimator):
            return f'is not of the filter that is tuned. Set [tune] estimator = "{key[1]}".'
        return None

    def _options(self, job: Job) -> UkfOptions | EkfOptions:
        options = job.settings.estimators.get(self.estimator or "")
        return (
            options
            if isinstance(options, UkfOptions | EkfOptions)
            else UkfOptions.model_validate({})
        )

    def _open(self, job: Job, evidence: Evidence, start: Candidate) -> Likelihood:
        if self.filters:
            return Filtering(job, evidence, start, self._options(job))
        return Resimulation(job, evidence, start)

    def _maximise(self, marks: Sequence[Mark]) -> list[Finding]:
        start = values_at(marks, np.zeros(len(marks)))
        with self._open(self.job, self.evidence.first(self.evidence.split), start) as likelihood:
            summit = self._search(likelihood, marks)
            if isinstance(likelihood, Filtering) and self._options(self.job).gate:
                summit = self._search_without_outliers(likelihood, summit)
            self._progress("standard errors", 0, 1)
            findings, self.correlation = examine(summit.objective, summit.place)
            if likelihood.is_poor(summit.place.errors):
                self.warnings.append(
                    "Even when tuned, the model follows the measurements poorly. Check the columns "
                    "and their units, mark more parameters, or start them nearer the truth."
                )
        misfit = summit.place.errors.misfit
        if not summit.objective.noise.any() and not 1 / _MISFIT < misfit < _MISFIT:
            self.warnings.append(
                f"The errors of the fit are {misfit:.2g} times the size that the noise levels lead "
                "one to expect, so its standard errors are off. Mark the noise levels too."
            )
        self.converged = summit.converged
        if not summit.converged:
            self.warnings.append(
                f"The likelihood was still rising after {ITERATIONS} steps. Tune the tuned "
                "scenario to go on, or fit fewer numbers."
            )
        return findings

    def _search(self, likelihood: Likelihood, marks: Sequence[Mark]) -> Summit:
        steps = iter(range(10**9))

        def count() -> None:
            self.passes += 1

        def on_step(score: float) -> None:
            self._progress(f"fitting: log-likelihood {score:.2f}", next(steps), ITERATIONS)

        likelihood.on_pass = count
        return search(Objective(likelihood, marks), on_step)

    def _search_without_outliers(self, filtering: Filtering, summit: Summit) -> Summit:
        """Leave out what the fitted filter's gate rejects, and fit again until that settles."""
        whole = self.evidence
        left_out = np.zeros(whole.measurements.shape, dtype=bool)
        for _ in range(_GATE_ROUNDS):
            marks, point = summit.objective.marks, summit.place.point
            filtering.evidence = whole
            estimates = filtering.estimates(values_at(marks, point))
            rejected = ~(estimates.used | np.isnan(whole.measurements)) if estimates else left_out
            self.evidence = whole.without(rejected)
            filtering.evidence = self.evidence.first(whole.split)
            settled = (rejected == left_out)[:, : whole.split].all()
            left_out = rejected
            if settled:
                break
            moved = [replace(m, start=m.value(x)) for m, x in zip(marks, point, strict=True)]
            summit = self._search(filtering, moved)
        if left_out.any():
            self.notes.append(f"The gate rejects {left_out.sum()} values, which count nowhere.")
        return summit

    def _learn_rule(self, job: Job, marks: Sequence[Mark]) -> list[Finding]:
        from estimators import learn_sigma_rule

        evidence, options = self.evidence.first(self.evidence.split), self._options(job)
        ranges: dict[str, Any] = {part: (getattr(options, part),) * 2 for part in keys.RULE_RANGES}
        ranges |= {mark.key[2]: (mark.min, mark.max) for mark in marks}
        trials = iter(range(1, _RULE_TRIALS + 1))
        with Filtering(job, evidence, {}, options) as filtering:
            bench = filtering.bench
            ukf = bench.estimator(str(self.estimator))
            assert isinstance(ukf, UKF)
            try:
                learned = learn_sigma_rule(
                    ukf,
                    Gaussian(bench.prior.mean + evidence.prior_shift, bench.prior.covariance),
                    evidence.samples,
                    evaluations=_RULE_TRIALS,
                    seed=job.settings.seed,
                    on_trial=lambda *_: self._progress("sigma points", next(trials), _RULE_TRIALS),
                    **ranges,
                )
            except SetupError as error:
                raise job.scenario.fault(f"[tune] fit: {error}") from error
        self.passes += len(learned.trials)
        scores = [score for _, score in learned.trials]
        if max(scores) - min(scores) < 0.1:  # as on a linear model
            return [Finding(mark, mark.start, "undetermined") for mark in marks]
        return [Finding(mark, getattr(learned.rule, mark.key[2]), "learned") for mark in marks]
