"""Likelihood ratios for faults of every sensor and state, from every row on.

A filter absorbs part of a fault into its states, and passes it on to other sensors. What is left
in the whitened innovations e is the fault's signature g. For a fault b[k] in one channel,

    g[k] = D[k] b[k] - H[k] μ[k],    μ[k+1] = L[k] μ[k] + B[k] b[k],

where μ is the error that it has caused in the predicted state. The statistic (Σ gᵀe)² / Σ gᵀg is
chi-square with one degree of freedom if there is no fault (Willsky and Jones 1976), however rough
the linearisation. One pass backwards gives it for all rows at once (de Jong and Penzer 1998).
"""

from __future__ import annotations

import numpy as np

from estimators.model import Array, Mask
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.linear import Linearisation, Local, kalman_update, whitener

PULSE, STEP, RAMP = range(3)
_KNOTS = 20  # rows at which the model is linearised


class Signatures:
    """For some rows of a run. The channels are the sensors, then the states.

    Innovations before the row `first` do not count.
    """

    def __init__(self, case: Case, rows: range, first: int) -> None:
        self.rows, self.sensors = rows, len(case.sensors)
        window = slice(rows.start, rows.stop)
        self._time = case.experiment.time[window] - case.experiment.time[rows.stop - 1]
        slopes, self._loop, self._entry, spread = _closed_loop(case, rows)
        white, self.innovations = _whitened(case, window, spread, first)
        self.cells = max(np.count_nonzero(white.any(axis=2)), 1)
        self._slopes = white @ slopes
        self._direct = np.concatenate([white, np.zeros_like(slopes)], axis=2)
        self._energies = self._all_energies()

    def ratios(self, innovations: Array) -> Array:
        """The statistics (shapes, rows, channels)."""
        pull = np.einsum("kms,km->ks", self._slopes, innovations)
        later = np.zeros_like(pull)
        for row in range(len(pull) - 1, 0, -1):
            later[row - 1] = later[row] @ self._loop[row] - pull[row]
        pulse = np.einsum("kmc,km->kc", self._direct, innovations)
        pulse += np.einsum("ksc,ks->kc", self._entry, later)
        time, step = self._time[:, None], _from_each_row_on(pulse)
        ramp = _from_each_row_on(time * pulse) - time * step
        return np.square([pulse, step, ramp]) / self._energies

    def signature(self, shape: int, start: int, channel: int) -> Array:
        """What a fault of unit size leaves in the whitened innovations (rows, sensors)."""
        since = np.arange(len(self._time)) - start
        course = (since == 0, since >= 0, np.maximum(self._time - self._time[start], 0))[shape]
        push = self._entry[:, :, channel] * course[:, None]
        error = np.zeros_like(push)
        for row in range(start, len(push) - 1):
            error[row + 1] = self._loop[row] @ error[row] + push[row]
        direct = self._direct[:, :, channel] * course[:, None]
        return direct - np.einsum("kms,ks->km", self._slopes, error)

    def _all_energies(self) -> Array:
        """Σ gᵀg (shapes, rows, channels); infinite where a fault would leave no trace."""
        count, states, channels = self._entry.shape
        own, plain, timed = np.empty((3, count, channels))
        weight, sums = np.zeros((states, states)), np.zeros((2, states, channels))
        for row in reversed(range(count)):
            loop, entry, slopes = self._loop[row], self._entry[row], self._slopes[row]
            weighted = weight @ entry
            own[row] = (entry * weighted).sum(axis=0)
            plain[row], timed[row] = (entry * sums).sum(axis=1)
            cross = loop.T @ weighted - slopes.T @ self._direct[row]
            sums = loop.T @ sums
            sums[0] += cross
            sums[1] += self._time[row] * cross
            weight = slopes.T @ slopes + loop.T @ weight @ loop
        own += np.square(self._direct).sum(axis=1)
        time, step = self._time[:, None], _from_each_row_on(own + 2 * plain)
        ramp = (
            _from_each_row_on(time**2 * own + 2 * time * timed)
            - 2 * time * _from_each_row_on(time * (own + plain) + timed)
            + time**2 * step
        )
        round_off = 1e-9 * _from_each_row_on(own)
        energies = np.array([own, step, ramp])
        return np.where(energies > [0 * own, round_off, time**2 * round_off], energies, np.inf)


def _from_each_row_on(values: Array) -> Array:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _closed_loop(case: Case, rows: range) -> tuple[Array, Array, Array, Array]:
    """H, L, B and the innovation covariance of a Kalman filter for the linearised model."""
    estimates, time = case.estimates, case.experiment.time
    size, sensors = len(case.scales), len(case.sensors)
    knots, models = _knots(case, rows)
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, rows)
    slopes, loop = np.empty((len(rows), sensors, size)), np.empty((len(rows), size, size))
    entry, spread = (
        np.zeros((len(rows), size, sensors + size)),
        np.empty((len(rows), sensors, sensors)),
    )
    covariance, unit = _covariance_before(case, rows.start), np.eye(size)
    entry[:, :, sensors:] = -unit
    for place, row in enumerate(rows):
        outputs, step = models[nearest[place]]
        used = estimates.used[row]
        slopes[place] = outputs.slopes
        spread[place] = outputs.slopes @ covariance @ outputs.slopes.T + outputs.noise
        seen = outputs.slopes[used]
        gain, covariance, _ = kalman_update(covariance, seen, outputs.noise[used][:, used])
        moves = row + 1 < len(time) and time[row + 1] > time[row]
        transition = step.slopes if moves else unit
        entry[place, :, :sensors][:, used] = carried = transition @ gain
        loop[place] = transition - carried @ seen
        covariance = transition @ covariance @ transition.T + moves * step.noise
    return slopes, loop, entry, spread


def _knots(case: Case, rows: range) -> tuple[Array, list[tuple[Local, Local]]]:
    """Some rows, with h and f linearised at each. Their steps are of the usual length."""
    steps = np.diff(case.experiment.time[rows.start : rows.stop])
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    fit = rows.start + np.flatnonzero((steps > usual / 2) & (steps < usual * 2))
    linear, found = Linearisation(case), {}
    for row in np.unique(fit[((np.arange(_KNOTS) + 0.5) * len(fit) / _KNOTS).astype(int)]):
        state = case.estimates.mean[row]
        if (outputs := linear.outputs(state, row)) and (step := linear.step(state, row, row + 1)):
            found[row] = outputs, step
    if not found:
        raise ArithmeticError("the model cannot be linearised at the estimates")
    return np.array(list(found)), list(found.values())


def _covariance_before(case: Case, row: int) -> Array:
    estimates = case.estimates
    if row == 0:
        covariance = case.bench.prior.covariance
    elif estimates.covariance is None:
        covariance = np.diag(estimates.std[row - 1] ** 2)
    else:
        covariance = estimates.covariance[row - 1]
    return covariance / np.outer(case.scales, case.scales)


def _whitened(case: Case, window: slice, linearised: Array, first: int) -> tuple[Array, Array]:
    """Each row's whitening matrix, zero for what is not judged, and the whitened innovations.

    What the gate rejected counts only as part of a spell: a lone outlier has been dealt with.
    """
    estimates = case.estimates
    innovation, std = estimates.innovation[window], estimates.innovation_std[window]
    there = ~np.isnan(innovation) & (std > 0)
    there[: max(first - window.start, 0)] = False
    rejected = there & ~estimates.used[window]
    there &= ~rejected
    if case.bench.job.settings.estimators[case.name].gate:
        there |= _lasting(rejected, there | rejected)
    if estimates.innovation_covariance is None:
        factor = std / np.sqrt(linearised.diagonal(0, 1, 2))
        covariance = linearised * factor[:, :, None] * factor[:, None, :]
    else:
        covariance = estimates.innovation_covariance[window]
    pairs = there[:, :, None] & there[:, None, :]
    white = whitener(np.where(pairs, covariance, np.eye(there.shape[1]))) * pairs
    return white, np.einsum("kmn,kn->km", white, np.where(there, innovation, 0.0))


def _lasting(marked: Mask, measured: Mask) -> Mask:
    """The marked readings (rows, sensors) that have at least two more among their neighbours."""
    lasting = np.zeros_like(marked)
    for sensor in np.flatnonzero(marked.any(axis=0)):
        rows = np.flatnonzero(measured[:, sensor])
        near = np.convolve(marked[rows, sensor], np.ones(7))[3:-3]
        lasting[rows, sensor] = marked[rows, sensor] & (near >= 3)
    return lasting
