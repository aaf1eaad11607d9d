"""The probe of Co-Simulation. Reading a value back proves nothing here; only stepping does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from cosim import trial
from cosim.description import Variable
from cosim.driver import Place, StepDriver
from cosim.errors import CallError, listing
from cosim.instance import Instance
from cosim.plan import Plan
from cosim.request import Request
from cosim.step_size import SHORT_STEP, find_fixed_step, trial_steps
from cosim.trial import Unsound, Verdict, differ
from estimators.model import Array

_LONGEST_IDLE_STEP = 100.0

UNNAMED_STATES = (
    "The FMU holds more than the states that are known. Name all its states, each with the "
    "parameter that sets its start if it has one, or export it with Model Exchange."
)


class StepProbe:
    """The trials that every Co-Simulation route needs, on a plan that they amend."""

    def __init__(self, instance: Instance, request: Request, route: trial.Route) -> None:
        self.instance, self.request = instance, request
        self.description = request.description
        self.verdict = Verdict(route, request.plan("co-simulation"), np.empty(0))
        self.say = self.verdict.findings.append
        self.driver = StepDriver(instance, self.verdict.plan)
        self.snapshot: int | None = None
        self.brief = self.horizon = SHORT_STEP
        """The shortest step that moves the FMU, and one that moves it by a fair amount."""
        self._failure = ""
        self._initialise()

    def amend(self, **changes: object) -> Plan:
        self.verdict.plan = replace(self.verdict.plan, **changes)  # type: ignore[arg-type]
        self.driver = StepDriver(self.instance, self.verdict.plan)
        return self.verdict.plan

    def step(self, place: Place, length: float) -> Array | None:
        """The states and outputs after one step from a place; None if the FMU fails."""
        try:
            self.driver.begin(place, self.snapshot)
            self.driver.step(place.time, length)
            values = np.concatenate((self.driver.states(), self.driver.outputs()))
        except CallError as error:
            self.driver.note(error)
            self._failure = str(error)
            return None
        return values if np.isfinite(values[: len(place.states)]).all() else None

    def lost_writes(self) -> list[str]:
        """The states whose value at the start of a step makes no difference at its end."""
        names = [state.name for state in self.request.states]
        if not self._find_moving_step():
            raise Unsound(
                f"In Co-Simulation, no step from the start succeeds. {self._failure}".strip()
            )
        count, other = len(names), self.other
        reached = self.step(other, self.brief)
        assert reached is not None
        offset = other.states - self.start.states
        gentle = (abs(reached[:count] - other.states) <= 0.05 * abs(offset)).all()
        lost = []
        for index in np.flatnonzero(offset):
            states = other.states.copy()
            states[index] -= offset[index] / 2
            if (moved := self.step(other._replace(states=states), self.brief)) is not None:
                gain = (reached - moved)[:count] / np.where(offset, offset / 2, np.inf)
                if abs(gain[index] - 1) > 0.2 if gentle else abs(gain).max() < 0.02:
                    lost.append(names[index])
        return lost

    def find_steps(self) -> None:
        """Learn whether the FMU has a step of its own, and how long a trial step should be."""
        other, count = self.other, len(self.other.states)
        fixed = find_fixed_step(self.description, lambda h: self.step(other, h), other.states)
        self.verdict.fixed_step = fixed
        if fixed is not None:
            self.brief = self.horizon = fixed
            self.say(f"It advances in steps of {fixed:g}, which cannot be made finer.")
            return
        offset = abs(other.states - self.start.states)
        for length in [h for h in trial_steps(self.description) if self.brief <= h <= SHORT_STEP]:
            self.horizon, reached = length, self.step(other, length)
            if reached is not None and (abs(reached[:count] - other.states) > offset / 10).any():
                break
        self.say("Each interval is cut into as many steps as the tolerance needs.")

    def choose_refresh(self) -> None:
        """Find out whether the outputs follow a write at once, or need a step."""
        brief = () if self.verdict.fixed_step else (self.brief, 1e-12, 1e-15)
        for refresh in (None, 0.0, *brief):
            self.amend(refresh_step=refresh)
            if not (stale := self._stale_outputs()):
                break
        else:
            raise Unsound(
                f"In Co-Simulation, {listing(stale)} does not follow a written state or input "
                "until a whole step has passed. Measure the states, or export Model Exchange."
            )
        self.say(
            "Outputs are fresh."
            if refresh is None
            else f"Outputs follow a write only after a step, so one of {refresh:g} is taken."
        )
        self._choose_derivatives()
        ends = [self.step(place, self.horizon) for place in (self.start, self.other)]
        if ends[0] is not None and ends[1] is not None:
            still = (ends[0] == ends[1])[len(self.start.states) :]
            self.verdict.inert = [v.name for v in compress(self.request.outputs, still)]

    def idle_parameters(self) -> list[str]:
        base = self.step(self.other, self.horizon)
        return [
            variable.name
            for variable, place in self.changed_parameters()
            if base is not None and np.array_equal(self.step(place, self.horizon), base)  # type: ignore[arg-type]
        ]

    def changed_parameters(self) -> Iterator[tuple[Variable, Place]]:
        return trial.changed_parameters(self.request, self.other)

    def _initialise(self) -> None:
        request, driver = self.request, self.driver
        parameters, inputs = trial.initial_parameters(request), np.array(request.initial_inputs)
        try:
            driver.initialise(request.start_time, parameters, inputs)
            states = driver.states()
            trial.check_settings(self.instance, request)
        except CallError as error:
            raise trial.initialisation_failure(request, error) from error
        self.start = self.other = Place(request.start_time, states, parameters, inputs)
        estimated = parameters[: len(request.estimated)]
        self.verdict.initial_state = np.concatenate((states, estimated))
        variables = request.states + request.estimated
        scales = trial.known_scales(request, variables, self.verdict.initial_state)
        self._scales = np.where(scales > 0, scales, 1.0)
        self.amend(scales=tuple(self._scales.tolist()))
        self.other = next(trial.nearby(request, self.start, self._scales))
        self.verdict.start, self.verdict.trial = self.start, self.other
        events = self.description.event_indicators or trial.discrete_variables(self.description)
        self.verdict.suspect = bool(events)
        self._check_reset()

    def _check_reset(self) -> None:
        """Some FMUs answer a reset with OK, and keep their states or their clock."""
        driver, start = self.driver, self.start
        declared = self.description.default_experiment.step_size
        runs: list[Array] = []
        for _ in range(2):
            try:
                if runs:
                    driver.initialise(start.time, start.parameters, start.inputs)
                driver.set_inputs(self.other.inputs)
                driver.step(start.time, min(declared or 1e-3, SHORT_STEP))
                runs.append(np.concatenate((driver.states(), driver.outputs())))
            except CallError as error:
                driver.note(error)
                if not runs:
                    return
        if len(runs) < 2 or differ(*runs).any():
            self.instance.resets = False
        if not self.instance.resets:
            self.say("Reset does not work, so a new instance stands in for it.")

    def _find_moving_step(self) -> bool:
        """Choose `other` and `brief`: a place that the FMU can step from, and a step that acts."""
        count = len(self.start.states)
        steps = trial_steps(self.description)
        longest = max(self.description.default_experiment.step_size or 0.0, _LONGEST_IDLE_STEP)
        for place in trial.nearby(self.request, self.start, self._scales):
            working = None
            for length in steps:
                if length > longest:
                    break
                if (reached := self.step(place, length)) is not None:
                    working = length
                    if not count or not np.array_equal(reached[:count], place.states):
                        break
            if working is not None:
                self.verdict.trial = self.other = place
                self.brief = working
                return True
        return False

    def _stale_outputs(self) -> list[str]:
        """Outputs that a written place does not give as the step that led there did."""
        count, start, other = len(self.start.states), self.start, self.other
        stale = np.zeros(len(self.request.outputs), dtype=bool)
        for place in (other._replace(inputs=start.inputs), other._replace(states=start.states)):
            if (reached := self.step(place, self.brief)) is None:
                continue
            try:
                shown, base = (
                    self._observe(spot) for spot in (place._replace(states=reached[:count]), start)
                )
            except CallError as error:
                self.driver.note(error)
                return [variable.name for variable in self.request.outputs]
            drift = 0.0 if self.verdict.fixed_step else 1e-7
            stale |= differ(shown, reached[count:], abs(reached[count:] - base) / 4, drift)
        return [
            variable.name for variable, bad in zip(self.request.outputs, stale, strict=True) if bad
        ]

    def _observe(self, place: Place) -> Array:
        self.driver.begin(place, self.snapshot)
        self.driver.refresh(place.time)
        allowance = self.verdict.plan.tolerance * self._scales[: len(place.states)]
        if differ(self.driver.states(), place.states, allowance, 1e-7).any():
            raise CallError("The step that refreshes the outputs moves the states.")
        return self.driver.outputs()

    def _choose_derivatives(self) -> None:
        """Offer the FMU's derivatives only where they match the slope of a short step."""
        other, count = self.other, len(self.other.states)
        if not (count and self.request.declared) or self.verdict.fixed_step:
            return
        length = max(self.horizon / 100, self.brief)
        self.amend(derivatives=self.description.derivatives)
        fresh = True
        for place in (other, other._replace(states=(other.states + self.start.states) / 2)):
            reached = self.step(place, length)
            try:
                self._observe(place)
                change = self.driver.rates() * length / self._scales[:count]
            except CallError as error:
                self.driver.note(error)
                reached = None
            if reached is not None:
                moved = (reached[:count] - place.states) / self._scales[:count]
                fresh &= abs(change - moved).max() <= 2e-3 * abs(moved).max()
            fresh &= reached is not None
        if not fresh:
            self.amend(derivatives=())
