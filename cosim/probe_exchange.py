"""The probe of Model Exchange: what the FMU does, whatever its flags say."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cosim import trial
from cosim.audit import retraces
from cosim.bench import Bench
from cosim.copies import find_copies, with_copies
from cosim.description import Variable
from cosim.driver import Place
from cosim.errors import CallError, listing
from cosim.freshness import STALENESS, check_outputs_follow, find_staleness
from cosim.instance import Instance
from cosim.isolation import isolated
from cosim.request import Request
from cosim.scales import exchange_scales
from cosim.sweep import Survey, survey
from cosim.trial import HiddenStates, Unsound, Verdict, differ
from estimators.model import Array

_STATE_SETS = ("$STATESET", "stateSelect.set")
_TOUR_STOPS = 24
_FEW_VARIABLES = 40
_HISTORY = (
    "The FMU depends on its past as well as on its states, as with delay(). Replace the delay by "
    "a chain of lags, and export it again."
)


def probe_exchange(instance: Instance, request: Request) -> Verdict:
    """Find the cheapest sound way to run Model Exchange, or raise `Unsound`.

    The probe stays at the start, within 2% of each state, unless the FMU has events to explore.
    """
    if not request.declared:
        raise Unsound("Model Exchange does not declare the states that were named.")
    if any(mark in state.name for state in request.states for mark in _STATE_SETS):
        raise HiddenStates(
            "The FMU chooses its states anew as it runs. Fix the choice with "
            "stateSelect=StateSelect.always, and export it again."
        )
    verdict = _Probe(instance, request).run()
    resetting = not verdict.writes_parameters and bool(request.parameters)
    if not (resetting and request.description.from_openmodelica):
        return verdict
    copies = isolated(instance, partial(find_copies, instance, request, verdict), None)
    if copies is not None:
        extended = with_copies(request, copies)
        verdict = _Probe(instance, extended).run()
        verdict.sources = extended.sources
    return verdict


class _Probe:
    def __init__(self, instance: Instance, request: Request) -> None:
        self._instance, self._request = instance, request
        self._description = request.description
        plan = request.plan("model-exchange")
        self._verdict = Verdict("model-exchange", plan, np.empty(0))
        self._say = self._verdict.findings.append
        self._bench = Bench(instance, plan)

    def run(self) -> Verdict:
        self._initialise()
        places = self._evaluable_places()
        if places is None:
            self._say("The FMU cannot be evaluated near its start, so nothing of it is trusted.")
            self._verdict.suspect = True
            self._verdict.writes_parameters = False
            self._amend(start="reset")
            self._keep_memory(Survey("it may have some" if self._has_events() else ""))
            return self._verdict
        self._home, self._other = places
        self._verdict.trial = self._other
        self._check_reset()
        self._check_writes()
        self._choose_reads()
        self._check_history()
        indirect = self._check_parameters()
        found = self._survey()
        self._verdict.stops = [self._other, *(found.tour + found.stops)[: 2 * _TOUR_STOPS]]
        trial.report_parameters(self._verdict, self._request, self._idle_parameters(), indirect)
        if not found.memory:
            self._choose_start()
        self._keep_memory(found)
        return self._verdict

    def _amend(self, **changes: object) -> None:
        self._verdict.plan = replace(self._verdict.plan, **changes)  # type: ignore[arg-type]
        self._bench = Bench(self._instance, self._verdict.plan, self._verdict.typical)
        self._bench.driver.spoiled = True

    def _initialise(self) -> None:
        request, driver = self._request, self._bench.driver
        parameters = trial.initial_parameters(request)
        try:
            driver.initialise(parameters)
            states = driver.states()
            trial.check_settings(self._instance, request)
        except CallError as error:
            raise trial.initialisation_failure(request, error) from error
        self._start = Place(
            request.start_time, states, parameters, np.array(request.initial_inputs)
        )
        self._verdict.start = self._verdict.trial = self._start
        self._first_reading = self._bench.visit(self._start)
        estimated = parameters[: len(request.estimated)]
        self._verdict.initial_state = np.concatenate((states, estimated))
        timed = math.isfinite(driver.next_time)
        claims = self._description.claims["model-exchange"]
        self._scales = exchange_scales(self._bench, request, self._start)
        sizes = trial.known_scales(request, request.estimated, estimated)
        self._amend(
            scales=(*self._scales.tolist(), *(float(size or 1.0) for size in sizes)),
            time_events=timed,
            step_events=claims.completed_steps and not self._description.from_openmodelica,
        )

    def _has_events(self) -> bool:
        plan = self._verdict.plan
        return bool(plan.event_indicators or plan.time_events or self._bench.discrete)

    def _evaluable_places(self) -> tuple[Place, Place] | None:
        for place in trial.nearby(self._request, self._start, self._scales):
            halfway = place._replace(
                states=(place.states + self._start.states) / 2,
                inputs=(place.inputs + self._start.inputs) / 2,
            )
            readings = [self._bench.fresh(candidate) for candidate in (place, halfway)]
            sizes = abs(np.array([self._bench.essentials(r) for r in readings if r is not None]))
            if len(sizes) == len(readings) and np.isfinite(sizes).all():
                self._verdict.typical = sizes.max(axis=0)
                self._amend()
                return halfway, place
        return None

    def _check_reset(self) -> None:
        bench = self._bench
        bench.visit(self._other)
        bench.driver.initialise(self._start.parameters)
        kept = differ(bench.driver.states(), self._start.states, share=1e-6).any()
        if kept or not bench.agree(bench.visit(self._start), self._first_reading, wholly=False):
            self._instance.resets = False
        if not self._instance.resets:
            self._say("Reset does not work, so a new instance stands in for it.")

    def _check_writes(self) -> None:
        bench, other = self._bench, self._other
        bench.fresh(other)
        bench.driver.move(other.time, other.states, other.inputs)
        bench.driver.rates()
        if (lost := differ(bench.driver.states(), other.states, share=1e-6)).any():
            names = listing(np.array([state.name for state in self._request.states])[lost])
            raise Unsound(f"In Model Exchange, a write to {names} is ignored.")
        self._say("Model Exchange takes written states.")

    def _choose_reads(self) -> None:
        staleness = find_staleness(self._bench, self._home, self._other)
        self._amend(
            derivatives_by_get=staleness == "after" or self._verdict.plan.derivatives_by_get,
            outputs_need_derivatives=staleness == "before",
        )
        self._say(STALENESS[staleness])
        inert = check_outputs_follow(self._bench, self._request, self._home, self._other)
        if not (self._description.from_openmodelica or self._description.from_embedded_compiler):
            self._verdict.inert = inert

    def _check_history(self) -> None:
        """A delay gives the present value at the start, and just after it the initial one."""
        bench, start = self._bench, self._start
        moment = start.time + max(1e-10, 16 * math.ulp(start.time))
        later = self._other._replace(time=moment)
        self._verdict.rewinds = self._rewinds(later)
        if not self._description.from_openmodelica:
            return
        readings = []
        for first in (self._home, self._other):
            bench.fresh(first)
            readings.append(bench.visit(later))
        at_start = bench.fresh(self._other)
        steady = bench.agree(bench.fresh(start), bench.fresh(start._replace(time=moment)))
        jumps = (
            at_start is not None
            and readings[1] is not None
            and differ(bench.essentials(at_start), bench.essentials(readings[1]), share=1e-3).any()
        )
        if (steady and jumps) or not (self._has_events() or bench.agree(*readings, wholly=False)):
            raise HiddenStates(_HISTORY)

    def _rewinds(self, later: Place) -> bool:
        bench = self._bench
        before = bench.fresh(self._home)
        bench.visit(later)
        try:
            if self._verdict.plan.step_events:
                self._instance.complete_step()
        except CallError as error:
            bench.driver.note(error)
            return False
        return bench.visit(self._home) is not None or before is None

    def _check_parameters(self) -> list[str]:
        """The parameters that need a reset: all but the tunable ones whose write matches one."""
        request, other = self._request, self._other
        changes = list(trial.changed_parameters(request, other))
        modes = {variable.name: self._write_mode(variable, place) for variable, place in changes}
        indirect = [name for name, mode in modes.items() if mode is None]
        self._set_parameter_mode(discrete=any(mode != "continuous" for mode in modes.values()))
        self._verdict.writes_parameters = not indirect
        for _, place in changes if indirect else ():
            if self._bench.fresh(place) is not None:
                trial.check_parameters_kept(self._instance, request, place)
        return indirect

    def _idle_parameters(self) -> list[str]:
        """Those that change no derivative or output at any stop."""
        bench, verdict = self._bench, self._verdict

        def effects(place: Place) -> Array:
            bench.fresh(self._other if verdict.writes_parameters else place)
            return bench.tour(verdict.stops, place.parameters)

        if not self._request.parameters:
            return []
        base = effects(self._other)
        changes = trial.changed_parameters(self._request, self._other)
        return [v.name for v, place in changes if np.array_equal(effects(place), base, True)]

    def _write_mode(self, variable: Variable, place: Place) -> str | None:
        """The mode in which a write reaches every dependant, if there is one."""
        if variable.causality == "input":
            return "event" if variable.slot.discrete else "continuous"
        if self._request.sources is not None:
            return "continuous"
        if variable.variability == "fixed" or self._description.from_openmodelica:
            return None
        calculated = self._instance.access(trial.parameter_slots(self._description, free=False))
        if (truth := self._bench.fresh(place)) is None:
            return None
        dependants, base = calculated.read(), self._bench.fresh(self._other)
        if base is None:
            return None
        essentials = self._bench.essentials
        allowance = 1e-3 * abs(essentials(truth) - essentials(base))
        for mode in ("continuous", "event"):
            self._set_parameter_mode(discrete=mode == "event")
            self._bench.fresh(self._other)
            written = self._bench.visit(place)
            if written is None or differ(essentials(written), essentials(truth), allowance).any():
                continue
            if not differ(calculated.read(), dependants).any():
                return mode
        return None

    def _set_parameter_mode(self, *, discrete: bool) -> None:
        plan = self._verdict.plan
        marked = {slot: slot._replace(discrete=discrete) for slot in plan.estimated}
        self._amend(
            estimated=tuple(marked.values()),
            disturbances=tuple(
                item
                if item.slot in plan.inputs
                else item._replace(slot=item.slot._replace(discrete=discrete))
                for item in plan.disturbances
            ),
        )

    def _survey(self) -> Survey:
        plan, bench = self._verdict.plan, self._bench
        if not (self._has_events() or bench.driver.held.any()):
            self._say("It has no events.")
            self._verdict.suspect = plan.step_events
            return Survey()
        sweep = partial(survey, bench, self._request, self._home, self._other, self._scales)
        found = isolated(self._instance, sweep, Survey("it cannot be explored, and may hold some"))
        unseen = plan.event_indicators - found.crossed
        if not found.memory and bench.discrete and (unseen or self._unexplained()):
            found.memory = f"{listing(v.name for v in bench.discrete)} may hold some"
        if not found.memory:
            self._verdict.suspect = bool(unseen) or plan.step_events
            eventful = plan.event_indicators or plan.time_events
            self._say("Its events leave no memory." if eventful else "It has no events.")
        return found

    def _unexplained(self) -> bool:
        """Whether discrete variables may change in a step event, which no sweep can provoke."""
        plan = self._verdict.plan
        switches = plan.event_indicators or self._bench.driver.held.any()
        return plan.step_events and not switches

    def _choose_start(self) -> None:
        """The cheapest start after which a point does not feel the one before it."""
        bench, home = self._bench, self._home
        before = bench.fresh(home)
        bench.visit(self._other)
        if self._verdict.plan.step_events:
            with suppress(CallError):
                self._instance.complete_step()
        if not bench.agree(bench.visit(home), before, wholly=False):
            raise HiddenStates(_HISTORY)
        if not self._verdict.writes_parameters:
            self._amend(start="reset")
        elif self._verdict.rewinds:
            repeatable = self._repeatable() or not self._restores([self._other, home])
            self._amend(start="nothing" if repeatable else "restore")
        else:
            self._say("Time cannot be set back, so each point starts anew.")
            self._amend(start="restore" if self._restores([self._other, home]) else "reset")

    def _repeatable(self) -> bool:
        """Whether readings repeat to the bit, which iterations that start warm prevent.

        Those often end on the same bits by luck, so a large model is not believed.
        """
        if len(self._description.variables) > _FEW_VARIABLES:
            return False
        start, other = self._start.states, self._other.states
        shares = np.linspace(0.1, 1, 12)
        places = [self._other._replace(states=start + share * (other - start)) for share in shares]
        there = self._bench.tour(places, self._other.parameters)
        back = self._bench.tour(places[::-1], self._other.parameters)
        return np.array_equal(there, back[::-1], equal_nan=True)

    def _keep_memory(self, found: Survey) -> None:
        self._amend(
            steps_leave_memory=bool(found.memory) and not self._description.from_embedded_compiler
        )
        if not found.memory:
            return
        verdict = self._verdict
        self._say(f"It has discrete memory: {found.memory}.")
        self._amend(time_events=verdict.plan.time_events or not self._description.from_openmodelica)
        timeless = [stop for stop in verdict.stops if stop.time == self._start.time]
        tour = (found.tour or [*timeless, self._start])[:_TOUR_STOPS]
        if verdict.writes_parameters and self._restores(tour):
            self._say("Restoring a saved state is exact, so each point starts from one.")
            verdict.memory = "snapshots"
            self._amend(start="restore")
        else:
            self._say(
                "No saved state can carry that memory, so the FMU is reset and its past events "
                "are replayed whenever a point has changed it."
            )
            verdict.memory = "replay"
            self._amend(start="nothing", recover=False)

    def _restores(self, tour: list[Place]) -> bool:
        """OpenModelica restores neither pre() values nor schedules, which a tour could miss."""
        claims = self._description.claims["model-exchange"]
        if not claims.get_set_state or self._description.from_openmodelica:
            return False
        exact = False
        try:
            exact = retraces(self._bench, self._start, tour, serialised=False)
            self._verdict.serialises = (
                exact
                and claims.serialises
                and retraces(self._bench, self._start, tour, serialised=True)
            )
        except CallError as error:
            self._bench.driver.note(error)
        return exact
