"""The probe of Co-Simulation in which each point starts by reset and initialisation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim import trial
from cosim.audit import restart_shows
from cosim.description import Variable
from cosim.driver import StepDriver
from cosim.errors import CallError, listing
from cosim.instance import Instance
from cosim.plan import Slot
from cosim.probe_steps import UNNAMED_STATES, StepProbe
from cosim.request import Request
from cosim.trial import Unsound, Verdict, differ

_MAX_START_CANDIDATES = 100


def probe_reset(instance: Instance, request: Request) -> Verdict:
    """Find a way to set the states at a reset, or raise `Unsound` with the nearest miss."""
    probe = StepProbe(instance, request, "reset")
    findings, reason = list(probe.verdict.findings), None
    missed = [state.name for state in request.states]
    for starts, words in _ways_to_start(probe):
        probe.amend(state_starts=starts, refresh_step=None, derivatives=())
        probe.verdict.findings[:] = findings
        try:
            if lost := probe.lost_writes():
                missed = min(missed, lost, key=len)
                continue
            if request.states:
                probe.say(f"After a reset, the states are set {words}.")
            return _complete(probe)
        except Unsound as unsound:
            reason = reason or unsound
    raise reason or Unsound(
        f"After a reset, neither a start value, a parameter nor a write sets {listing(missed)}. "
        "Name the parameter that sets the start of each state, or export the FMU with Model "
        "Exchange."
    )


def _complete(probe: StepProbe) -> Verdict:
    probe.find_steps()
    if restart_shows(probe.driver, probe.other, (probe.horizon, probe.horizon), (1, 1)):
        raise Unsound(UNNAMED_STATES)
    probe.choose_refresh()
    for _, place in probe.changed_parameters():
        if probe.step(place, probe.brief) is not None:
            trial.check_parameters_kept(probe.instance, probe.request, place)
    probe.verdict.writes_parameters = False
    names = [variable.name for variable in probe.request.parameters]
    trial.report_parameters(probe.verdict, probe.request, probe.idle_parameters(), names)
    return probe.verdict


def _ways_to_start(probe: StepProbe) -> Iterator[tuple[tuple[Slot, ...], str]]:
    request = probe.request
    named = tuple(
        (parameter or state).slot
        for parameter, state in zip(request.state_starts, request.states, strict=True)
    )
    if any(request.state_starts):
        yield named, "through the parameters named"
        return
    yield (), "by writing them"
    if not named:
        return
    yield named, "through their start values"
    found = [_start_parameter(probe, index) for index in range(len(request.states))]
    if any(found):
        slots = tuple(p.slot if p else slot for p, slot in zip(found, named, strict=True))
        yield slots, f"through the parameters {listing(p.name for p in found if p)}"


def _start_parameter(probe: StepProbe, index: int) -> Variable | None:
    """A parameter that has the state's initial value, and that the initial state follows."""
    request, start, wanted = probe.request, probe.start, probe.other.states[index]
    name = request.states[index].name
    candidates = [
        variable
        for variable in request.description.parameters
        if variable.type == "real" and request.value(variable) == start.states[index]
        if variable.slot not in probe.verdict.plan.estimated
    ]
    candidates.sort(key=lambda variable: name not in variable.name)
    for variable in candidates[:_MAX_START_CANDIDATES]:
        driver = StepDriver(
            probe.instance, replace(probe.driver.plan, state_starts=(variable.slot,))
        )
        try:
            driver.initialise(start.time, start.parameters, start.inputs, np.array([wanted]))
            if not differ(driver.states()[index], wanted, share=1e-7):
                return variable
        except CallError as error:
            driver.note(error)
    return None
