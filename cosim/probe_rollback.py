"""The probe of Co-Simulation with state writes and rollback."""

from __future__ import annotations

import numpy as np

from cosim import trial
from cosim.audit import hidden_states_show
from cosim.description import Variable
from cosim.driver import Place
from cosim.errors import CallError, listing
from cosim.instance import Instance
from cosim.isolation import isolated
from cosim.plan import Setting
from cosim.probe_steps import UNNAMED_STATES, StepProbe
from cosim.reference import ReferenceEngine
from cosim.request import Request
from cosim.trial import HiddenStates, Unsound, Verdict, differ
from estimators.model import Array

_EXCURSIONS = (-0.5, 0.5, -3.0, 3.0, -30.0, 30.0)


def probe_rollback(instance: Instance, request: Request, *, last_resort: bool) -> Verdict:
    """Check that each point can start from a saved state, or raise `Unsound`.

    Only as a `last_resort` are spoiled parameters written back after a restore, and fixed ones
    written after initialisation: a hidden dependant could escape the probe.
    """
    description = request.description
    if not description.claims["co-simulation"].get_set_state:
        raise Unsound("Co-Simulation cannot get and set its state, so it cannot roll back.")
    if not request.states:
        raise Unsound("No states are declared or named, so none can be written.")
    probe = StepProbe(instance, request, "co-simulation")
    probe.amend(start="restore")
    if description.from_openmodelica and probe.verdict.suspect:
        raise Unsound("OpenModelica's saved state lacks the memory of events.")
    if lost := probe.lost_writes():  # before any rollback, which kills some of these FMUs
        raise Unsound(f"In Co-Simulation, a write to {listing(lost)} reads back but has no effect.")
    probe.say("Co-Simulation takes written states.")
    probe.find_steps()
    truths = [
        (v, place, probe.step(place, probe.horizon)) for v, place in probe.changed_parameters()
    ]
    idle = probe.idle_parameters()
    try:
        _check_restore(probe, last_resort)
        _check_continuation(probe)
        _check_parameters(probe, truths, last_resort)
    except CallError as error:
        raise Unsound(f"In Co-Simulation, saving or restoring the state fails: {error}") from error
    trial.report_parameters(probe.verdict, request, idle, [])
    _check_hidden_states(probe)
    probe.choose_refresh()
    _check_serialisation(probe)
    probe.verdict.memory = "snapshots"
    if probe.snapshot is not None:
        instance.forget(probe.snapshot)
    return probe.verdict


def _agree(probe: StepProbe, first: Array | None, second: Array | None) -> bool:
    """Whether two steps from `other` end alike, to within the noise of the FMU's solver."""
    if first is None or second is None:
        return False
    count, plan = len(probe.other.states), probe.verdict.plan
    allowance = np.zeros_like(first)
    allowance[:count] = plan.tolerance * np.array(plan.scales[:count])
    allowance[count:] = np.inf if differ(first[:count], second[:count], share=0.0).any() else 0.0
    return not differ(first, second, allowance, plan.tolerance).any()


def _check_restore(probe: StepProbe, last_resort: bool) -> None:
    instance, start = probe.instance, probe.start
    truth = probe.step(probe.other, probe.horizon)
    probe.driver.initialise(start.time, start.parameters, start.inputs)
    slots = trial.parameter_slots(probe.description, free=True)
    parameters = instance.access(slots)
    discrete = instance.access(v.slot for v in trial.discrete_variables(probe.description))
    values, memory = parameters.read(), discrete.read()
    probe.snapshot = snapshot = instance.save()
    instance.restore(probe.snapshot)
    if differ(parameters.read(), values, share=0.0).any():
        if not last_resort:
            raise Unsound("Restoring a saved state spoils the parameters.")
        probe.amend(after_restore=tuple(map(Setting, slots, values.tolist())))
        probe.say("Restoring a saved state spoils the parameters, so they are written back.")

    def returns_from(places: list[Place]) -> bool:
        for place in places:
            probe.step(place, probe.horizon)
            instance.restore(snapshot)
            kept = not differ(discrete.read(), memory).any()
            if not (kept and _agree(probe, probe.step(probe.other, probe.horizon), truth)):
                return False
        return True

    exact = returns_from([probe.other, start])
    if exact and probe.verdict.suspect:
        exact = isolated(instance, lambda: returns_from(_detours(probe)), True)
    if not exact:
        raise Unsound("In Co-Simulation, a restored state does not go on as the saved one did.")
    probe.say("Restoring a saved state is exact, so each point starts from one.")


def _detours(probe: StepProbe) -> list[Place]:
    """Places far enough from the start to flip a mode."""
    start, count = probe.start, len(probe.start.states)
    scales = np.maximum(probe.verdict.plan.scales[:count], abs(start.states))
    moved = (trial.nudged(probe.request.states, start.states, scales, far) for far in _EXCURSIONS)
    return [start._replace(states=states) for states in moved]


def _check_continuation(probe: StepProbe) -> None:
    """A state written over an older one must act as if the FMU had reached it itself."""
    driver, other, step = probe.driver, probe.other, probe.horizon
    driver.begin(other, probe.snapshot)
    driver.step(other.time, step)
    middle = other._replace(time=other.time + step, states=driver.states())
    driver.step(middle.time, step)
    straight = driver.states()
    driver.begin(probe.start, probe.snapshot)
    driver.step(other.time, step)
    driver.jump(middle)
    driver.step(middle.time, step)
    gap = abs(driver.states() - straight)
    offset = np.maximum(
        abs(middle.states - probe.start.states), abs(other.states - probe.start.states)
    )
    if (
        not probe.verdict.suspect
        and (gap > 0.05 * offset + 0.5 * abs(straight - middle.states)).any()
    ):
        raise Unsound("In Co-Simulation, a written state is partly lost in the next step.")


def _check_parameters(
    probe: StepProbe, truths: list[tuple[Variable, Place, Array | None]], last_resort: bool
) -> None:
    base = probe.step(probe.other, probe.horizon)
    for variable, place, truth in truths:
        written = probe.step(place, probe.horizon)
        follows = False
        if written is not None and truth is not None and base is not None:
            follows = not differ(written, truth, 1e-3 * abs(truth - base), 1e-13).any()
        if not follows or (variable.variability == "fixed" and not last_resort):
            raise Unsound(
                f'A change of "{variable.name}" after initialisation is not sure to reach its '
                "dependants. Export it as a tunable parameter or as an input."
            )


def _check_hidden_states(probe: StepProbe) -> None:
    assert probe.snapshot is not None
    plan = probe.verdict.plan
    engine = ReferenceEngine(probe.instance, plan)
    places, steps = (probe.start, probe.other), (probe.horizon, probe.horizon)
    if hidden_states_show(probe.instance, engine, plan, places, steps, probe.snapshot):
        raise HiddenStates(UNNAMED_STATES)


def _check_serialisation(probe: StepProbe) -> None:
    instance, original = probe.instance, probe.snapshot
    if original is None or not probe.description.claims["co-simulation"].serialises:
        return
    if probe.description.from_openmodelica:  # its serialised state holds addresses
        return
    truth = probe.step(probe.other, probe.horizon)
    try:
        probe.snapshot = instance.deserialise(instance.serialise(original))
    except CallError as error:
        probe.driver.note(error)
        return
    probe.verdict.serialises = _agree(probe, probe.step(probe.other, probe.horizon), truth)
    instance.forget(original)
