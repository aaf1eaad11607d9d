"""Whether a Model Exchange FMU's events leave memory: cross each switch, come back, and compare.

An `if` gives the same reading at a place however it was reached. Hysteresis, a counter, a held
sample or a `reinit` does not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from cosim.bench import Bench
from cosim.driver import Place
from cosim.errors import CallError
from cosim.request import Request
from cosim.trial import known_scales, within
from estimators.model import Array

_DISTANCES = (0.031, 0.31, 0.93, 2.1, 5.3, 31.0, 1.3e3, 1.3e6)
_TIMES = tuple(1.07 * 10.0**power for power in range(-3, 9))
_BISECTIONS = 14
_MAX_CROSSINGS = 12
_MAX_TIME_EVENTS = 8
_MAX_OUTPOSTS = 6
_FEW_RAYS = 24

Ray = Callable[[float], Place]


@dataclass
class Survey:
    """What a sweep found.

    `memory` says what showed it, and `tour` is a path through those events on which time never
    falls. `stops` are the places on either side of every crossing.
    """

    memory: str = ""
    crossed: int = 0
    tour: list[Place] = field(default_factory=list)
    stops: list[Place] = field(default_factory=list)


def survey(bench: Bench, request: Request, home: Place, other: Place, scales: Array) -> Survey:
    """Look for memory behind time events, discrete inputs and event indicators.

    An event may need two conditions at once, so the sweep is repeated from beyond its crossings.
    """
    sweep = _Sweep(bench, home)
    sweep.time_events(other)
    sweep.discrete_inputs(request, other)
    active = []
    for number, (ray, distances) in enumerate(_rays(request, home, scales)):
        if sweep.found.memory or (sweep.flipped.all() and number >= _FEW_RAYS):
            break
        if ray(1.0).time > home.time and sweep.flipped.all():
            break
        if sweep.flipped.size and sweep.ray(ray, distances):
            active.append(number)
    for outpost in sweep.outposts[:_MAX_OUTPOSTS] if sweep.flipped.size else ():
        everything = not sweep.flipped.all() and len(scales) <= _FEW_RAYS
        for number, (ray, distances) in enumerate(_rays(request, outpost, scales)):
            if not sweep.found.memory and (number in active[:_MAX_OUTPOSTS] or everything):
                sweep.ray(ray, distances)
    sweep.found.stops += sweep.outposts
    sweep.found.crossed = int(sweep.flipped.sum())
    return sweep.found


def _rays(request: Request, home: Place, scales: Array) -> Iterator[tuple[Ray, list[float]]]:
    """Along each state and real input in both directions, and last along time."""
    input_scales = known_scales(request, request.inputs, home.inputs)
    for name, variables, sizes in (
        ("states", request.states, scales),
        ("inputs", request.inputs, input_scales),
    ):
        for index, variable in enumerate(variables):
            origin = getattr(home, name)
            for direction in (-1, 1) if variable.type == "real" else ():
                size = max(sizes[index], abs(origin[index]))
                step = direction * (size or 1.0) * np.eye(1, len(origin), index)[0]

                def ray(far: float, name: str = name, step: Array = step) -> Place:
                    return home._replace(**{name: getattr(home, name) + far * step})

                reach = [d for d in _DISTANCES if within(variable, (origin + d * step)[index])]
                limit = variable.max if direction > 0 else variable.min
                if limit is not None and len(reach) < len(_DISTANCES):
                    reach.append(1.01 * (limit - origin[index]) / step[index])
                yield ray, [distance for distance in reach if distance > 0]
    yield lambda far: home._replace(time=home.time + far), list(_TIMES)


class _Sweep:
    def __init__(self, bench: Bench, home: Place) -> None:
        self._bench, self._driver, self._home = bench, bench.driver, home
        self.found = Survey()
        self.outposts: list[Place] = []
        """Places with some condition changed: past an event, a crossing or a switched input."""
        self.flipped = np.zeros(bench.driver.plan.event_indicators, dtype=bool)

    def time_events(self, other: Place) -> None:
        """Pass each announced event at two places: a mere switch in time leaves no trace."""
        bench, before = self._bench, self._bench.fresh(self._home)
        first = self._driver.next_time
        if not math.isfinite(first):
            return
        times: list[float] = []
        while math.isfinite(self._driver.next_time) and not self.found.memory:
            times.append(self._driver.next_time)
            there = self._home._replace(time=times[-1])
            self.found.tour += [other._replace(time=times[-1]), there]
            self._follow(self.found.tour[:-1])
            through_other = bench.visit(there)
            same = bench.agree(bench.visit(self._home), before) and self._driver.next_time == first
            through_home = self._follow([self._home._replace(time=time) for time in times])
            endless = len(times) == _MAX_TIME_EVENTS
            if endless or not same or not bench.agree(through_other, through_home):
                self.found.memory = "its time events are sampled or leave a trace"
        self.outposts.append(self._home._replace(time=times[-1]))
        for _ in range(2 if self.found.memory else 0):
            if math.isfinite(self._driver.next_time):
                self.found.tour.append(other._replace(time=self._driver.next_time))
                bench.visit(self.found.tour[-1])

    def discrete_inputs(self, request: Request, other: Place) -> None:
        for index, variable in enumerate(request.inputs):
            if self.found.memory or not self._driver.held[index]:
                continue
            inputs = self._home.inputs.copy()
            up = within(variable, inputs[index] + 1) and not (
                variable.type == "boolean" and inputs[index]
            )
            inputs[index] += 1 if up else -1
            tour = [other._replace(inputs=inputs), self._home]
            self.outposts.append(self._home._replace(inputs=inputs))
            before = self._bench.fresh(self._home)
            if not self._bench.agree(self._follow(tour), before):
                self.found = Survey(f'a change of "{variable.name}" leaves a trace', tour=tour * 2)

    def ray(self, ray: Ray, distances: list[float]) -> bool:
        """Walk out through each crossing and back through the same places; say if there was one."""
        stops: list[tuple[Place, Array | None]] = []
        origin, near = ray(0.0), 0.0
        if self._follow([origin]) is None:
            return False
        for far in distances:
            try:
                while near < far and len(stops) < 2 * _MAX_CROSSINGS and self._crosses(ray(far)):
                    short, near = self._bracket(ray, near, far)
                    stops += [self._stop(ray(short)), self._stop(ray(near))]
            except CallError as error:
                self._driver.note(error)
                break
            near = max(near, far)
        way_out = [origin, *(place for place, _ in stops)]
        if self._driver.spoiled:
            self._follow(way_out)
        for place, reading in reversed(stops):
            if not self._bench.agree(self._bench.visit(place), reading):
                self.found.memory = (
                    self.found.memory or "a switch depends on the way it was reached"
                )
        if self.found.memory:
            in_time = way_out[-1].time > origin.time
            self.found.tour = way_out if in_time else (way_out + way_out[::-1]) * 2
        self.found.stops += way_out if stops else []
        self.outposts += way_out[-1:] if stops else []
        return bool(stops)

    def _stop(self, place: Place) -> tuple[Place, Array | None]:
        self._driver.move(place.time, place.states, place.inputs)
        self.flipped |= self._driver.signs() != self._driver.settled_signs
        self._driver.jump(place)
        if not np.array_equal(self._driver.states(), place.states):
            self.found.memory = "an event resets a state"
        return place, self._bench.read()

    def _crosses(self, place: Place) -> bool:
        self._driver.move(place.time, place.states, place.inputs)
        return self._driver.crossed()

    def _bracket(self, ray: Ray, near: float, far: float) -> tuple[float, float]:
        """Distances on either side of a crossing, clear of any tolerance that the FMU adds."""
        low, high = near, far
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if self._crosses(ray(middle)) else (middle, high)
        return max(near, 2 * low - high), 2 * high - low

    def _follow(self, places: list[Place]) -> Array | None:
        reading = self._bench.fresh(self._home)
        for place in places:
            reading = self._bench.visit(place)
        return reading
