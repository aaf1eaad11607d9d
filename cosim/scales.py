"""The size of a state that starts at zero and has no nominal value."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from cosim.bench import Bench
from cosim.driver import Place
from cosim.errors import CallError
from cosim.request import Request
from cosim.trial import known_scales, nudged
from estimators.model import Array

_SHARE = 1e-6


def exchange_scales(bench: Bench, request: Request, start: Place) -> Array:
    """A scale for each state. One that nothing declares is the size that its drive would give it.

    With dx/dt = f + J dx + B du, that is (|f| + |J| s + |B| s_u) over the state's own rate, where
    s holds the scales found so far. It is at most one: too small a scale costs a few steps, and
    too large a one costs accuracy.
    """
    scales = known_scales(request, request.states, start.states)
    if not scales.all():
        with suppress(CallError), np.errstate(all="ignore"):
            scales = _propagated(scales, *_linearise(bench, request, start, scales))
    return np.where(scales > 0, scales, 1.0)


def _linearise(bench: Bench, request: Request, start: Place, scales: Array) -> tuple[Array, Array]:
    """|J|, and the drive |f| + |B| s_u."""
    driver, count = bench.driver, len(scales)
    sizes = np.concatenate((scales, known_scales(request, request.inputs, start.inputs)))
    values = np.concatenate((start.states, start.inputs))
    moved = nudged(request.states + request.inputs, values, sizes, _SHARE)
    driver.begin(start, None)
    rates = driver.rates()
    slopes = np.zeros((count, len(values)))
    for index in np.flatnonzero(moved != values):
        trial = np.where(np.arange(len(values)) == index, moved, values)
        driver.move(start.time, trial[:count], trial[count:])
        slopes[:, index] = abs((driver.rates() - rates) / (moved[index] - values[index]))
    input_sizes = np.where(sizes[count:] > 0, sizes[count:], 1.0)
    return slopes[:, :count], abs(rates) + slopes[:, count:] @ input_sizes


def _propagated(scales: Array, jacobian: Array, drive: Array) -> Array:
    own_rates = np.sqrt(jacobian * jacobian.T).max(axis=1)
    own_rates[own_rates == 0] = own_rates.max() or 1.0
    for _ in scales:
        reached = np.minimum((drive + jacobian @ scales) / own_rates, 1.0)
        found = (scales == 0) & (reached > 1e-30)
        if not found.any():
            break
        scales = np.where(found, reached, scales)
    return scales
