"""Checks that an FMU keeps nothing but its states. The probe makes them, and a run repeats them.

The probe stays near the start. What shows only later, or only over a whole interval, must stop
the run, since the estimates would be wrong.
"""

from __future__ import annotations

import numpy as np

from cosim.bench import Bench
from cosim.driver import Place, StepDriver
from cosim.errors import CallError
from cosim.instance import Instance
from cosim.plan import Engine, Plan
from cosim.trial import differ
from estimators.model import Array, Interval

_DENSE_CALLS = 4
_SPARSE_CALLS = 128


class Schedule:
    """Due at each of the first calls, and then ever more rarely down to one in `_SPARSE_CALLS`."""

    def __init__(self, *, always: bool = False) -> None:
        self._calls, self._next, self._always = 0, 1, always

    def due(self) -> bool:
        self._calls += 1
        if self._calls < self._next:
            return self._always
        self._next += min(1 + self._calls // _DENSE_CALLS, _SPARSE_CALLS)
        return True


def past_shows(bench: Bench, place: Place, length: float) -> bool:
    """Model Exchange: whether the instance as it is differs from a fresh one at the same place.

    A derivative counts only if its difference would break the tolerance over that `length`.
    """
    try:
        bench.driver.spoiled = False
        bench.driver.adopt()
    except CallError as error:
        bench.driver.note(error)
    used = bench.visit(place)
    fresh = bench.fresh(place)
    if bench.driver.spoiled:
        bench.driver.initialise(place.parameters)
    if used is None or fresh is None:
        return False
    plan = bench.driver.plan
    rates = slice(len(plan.outputs), len(plan.outputs) + len(plan.states))
    sizes = np.maximum(plan.scales[: len(plan.states)], abs(place.states))
    small = abs(used[rates] - fresh[rates]) * length <= 10 * plan.tolerance * sizes
    used[rates] = np.where(small, fresh[rates], used[rates])
    return not bench.agree(used, fresh, wholly=False)


def restart_shows(
    driver: StepDriver, place: Place, lengths: tuple[float, float], substeps: tuple[int, int]
) -> bool:
    """Co-Simulation: whether two legs straight through differ from two with a reset between.

    Both ways take the same substeps, so a fixed-step solver's error cancels.
    """
    times = place.time + np.cumsum((0.0, *lengths))
    middle = float(times[1])

    def leg(index: int) -> Array:
        start, stop = times[index : index + 2].tolist()
        driver.run(start, stop, place.inputs, place.inputs, substeps[index])
        return np.concatenate((driver.states(), driver.outputs()))

    try:
        driver.begin(place, None)
        halfway = leg(0)
        straight = leg(1)
        driver.begin(place._replace(time=middle, states=halfway[: len(place.states)]), None)
        restarted = leg(1)
    except CallError as error:
        driver.note(error)
        return False
    count, plan = len(place.states), driver.plan
    noise = 30 * max(plan.tolerance, 1e-6) if count else 1e-10
    sizes = np.maximum(abs(straight), abs(halfway))
    sizes[:count] = np.maximum(sizes[:count], plan.scales[:count])
    allowance = 0.05 * abs(straight - halfway) + noise * sizes
    apart = differ(restarted, straight, allowance) & np.isfinite(straight)
    if count:  # an output may be a small difference of states, and so show the solver's noise
        apart[count:] &= differ(restarted, straight, 0.3 * abs(straight - halfway), 1e-2)[count:]
    return bool(apart.any())


def hidden_states_show(
    instance: Instance,
    engine: Engine,
    plan: Plan,
    places: tuple[Place, Place],
    steps: tuple[float, float],
    snapshot: int,
) -> bool:
    """Co-Simulation: whether any short step leaves more behind than the states.

    From `snapshot`, at the time of `places`, a short step is taken from each place. The same states
    are then written for a long one. A sampled value may make the two differ once, but a hidden
    state does so again a short step later.
    """
    (home, other), (short, long) = places, steps
    count = len(plan.estimated)
    taken: list[int] = []

    def point(place: Place) -> Array:
        return np.concatenate((place.states, place.parameters[:count]))

    def after(place: Place, time: float, origin: int) -> int:
        interval = Interval(time, time + short, place.inputs, place.inputs)
        if not engine.advance(point(place), interval, origin):
            raise CallError(engine.last_failure)
        taken.append(instance.save())
        return taken[-1]

    def shows(time: float, origins: list[int]) -> bool:
        interval = Interval(time, time + long, home.inputs, home.inputs)
        start = point(home).reshape(1, 1, -1)
        first, second = (engine.propagate(start, interval, None, o).values for o in origins)
        noise = 3 * max(plan.tolerance, 1e-6)
        return bool(differ(first, second, noise * np.array(plan.scales), noise).any())

    try:
        time = home.time
        for _ in range(2):
            origins = [after(place, time, snapshot) for place in (home, other)]
            time, snapshot = time + short, origins[0]
            if not shows(time, origins):
                return False
        return True
    except CallError as error:
        if error.fatal:
            raise
        return False
    finally:
        for extra in taken:
            instance.forget(extra)


def retraces(bench: Bench, start: Place, tour: list[Place], *, serialised: bool) -> bool:
    """Model Exchange: whether a tour goes on from each saved state as it did the first time."""
    driver, instance = bench.driver, bench.driver.instance
    bench.fresh(start)
    stops = []
    for place in tour:
        driver.enter_event()
        snapshot = instance.save()
        if serialised:
            original, snapshot = snapshot, instance.deserialise(instance.serialise(snapshot))
            instance.forget(original)
        stops.append((snapshot, place, bench.visit(place)))
    exact = True
    for index in [*range(len(stops))[::-1], *range(0, len(stops), 3)]:
        driver.restore(stops[index][0])
        for _, place, reading in stops[index : index + 2]:
            exact &= bench.agree(bench.visit(place), reading)
    for snapshot, *_ in stops:
        instance.forget(snapshot)
    return exact
