"""Which steps a Co-Simulation FMU can take: any, or only multiples of one."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from cosim.description import Description
from cosim.trial import Unsound, differ
from estimators.model import Array

SHORT_STEP = 0.05
"""The longest step of the probe, unless the FMU stands still over it."""

_DECADES = tuple(10.0**power for power in range(-9, 5))
_PATIENCE_SECONDS = 0.25
_BISECTIONS = 24

Response = Callable[[float], Array | None]


def trial_steps(description: Description) -> list[float]:
    """Step lengths from a nanosecond up, with those that the FMU names among them."""
    return sorted({*_DECADES, SHORT_STEP, *_declared(description)})


def find_fixed_step(description: Description, response: Response, before: Array) -> float | None:
    """The FMU's own step, where `response(step)` is a staircase; None where it is smooth.

    `response` gives what the FMU shows after one step from the same start, or None if it refuses.
    `before` holds the states of that start, with which the response begins.
    """
    declared = _declared(description)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    first: Array | None = None
    for step in trial_steps(description):
        if (values := response(step)) is None:
            continue
        if first is None:
            first, shortest = values, step
            if step > _DECADES[0] and response(1.37 * step) is None:
                shares = (step / parts for parts in (5, 4, 2, 1))
                return next(part for part in shares if response(part) is not None)
        elif differ(values, first).any():
            if not _same(response(1.0137 * step), response(1.0138 * step)):
                return None
            return _tread(response, shortest, step, declared)
        still = np.array_equal(values, first)
        if step >= SHORT_STEP and (not still or time.monotonic() > deadline):
            return None
    if first is None:
        raise Unsound("In Co-Simulation, no step from the start succeeds.")
    if not differ(first[: len(before)], before, share=1e-6).any():
        return None
    if not declared:
        raise Unsound(
            "In Co-Simulation, a step advances by the same amount whatever its length, and the "
            "FMU does not say by how much. Export it with a stepSize in its DefaultExperiment."
        )
    return declared[0]


def _declared(description: Description) -> list[float]:
    named = description.claims["co-simulation"].internal_step
    return [step for step in (named, description.default_experiment.step_size) if step and step > 0]


def _tread(response: Response, short: float, long: float, declared: list[float]) -> float:
    """The distance between the first two rises, which is free of the FMU's rounding rules."""
    first = _rise(response, short, long)
    tread = _rise(response, 1.001 * first, 3.5 * first) - first
    named = (step for step in declared if abs(step - tread) < 1e-3 * tread)
    return next(named, float(f"{tread:.4g}"))


def _rise(response: Response, low: float, high: float) -> float:
    level = response(low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _same(response(middle), level) else (low, middle)
    return high


def _same(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)
