"""What the measurements can tell of the states and of the parameters: their Fisher information.

A filter's own covariance will not do for this. It linearises about estimates that keep moving, and
so comes to believe that it knows combinations which no data can fix. Here the model is linearised
along one of its own solutions, with the parameters held at their last estimates. A Kalman filter
of that linear model turns each unknown's effect on the outputs into whitened innovations E, and
the information is EᵀE (de Jong 1991, "The diffuse Kalman filter").

The cost is bounded: a long log is covered by sweeps of ever longer strides, and the work stops as
soon as everything has proved to be determined.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimators.model import Array
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.linear import Linearisation, Local, kalman_update, whitener

_STEPS = 300  # of one sweep
_COARSER = 10
_STARTS = 3  # places in a sweep from which a change of the states is followed
_UNSEEN = 0.1  # ten times a state's size would be lost in the noise
_FORGOTTEN = 0.05  # what one step leaves of a change that is too fast to matter
_LOOKS = (5, 15, 40, 100, 200)  # steps after which a sweep may find its work done


@dataclass
class Probe:
    """Follows unit changes of some unknowns. `rows` are what is kept of E."""

    effect: Array  # (states, unknowns), on the error of the filter
    rows: list[Array]
    after_one_step: Array | None = None

    @classmethod
    def of(cls, effect: Array) -> Probe:
        return cls(effect, [np.zeros((effect.shape[1],) * 2)])

    @property
    def root(self) -> Array:
        """The square matrix R with RᵀR = EᵀE."""
        if len(self.rows) > 1:
            self.rows = [np.asarray(np.linalg.qr(np.concatenate(self.rows), mode="r"))]
        return self.rows[0]

    def blind(self, limit: float) -> Array:
        """The directions (any, unknowns) in which a unit change shows less than `limit` stds."""
        _, strength, directions = np.linalg.svd(self.root)
        return directions[strength < limit]

    def lasting_blind(self) -> Array:
        """The unseen directions of the states, but for those that one step wipes out."""
        blind = self.blind(_UNSEEN)
        if self.after_one_step is None or not len(blind):
            return blind
        _, left, mixes = np.linalg.svd(self.after_one_step @ blind.T, full_matrices=False)
        return mixes[left > _FORGOTTEN] @ blind


class Information:
    """`blind_states` and `blind_parameters` are orthonormal directions that the data leave open.

    The former are over `states`, in units of their scales. The latter are over `parameters`, in
    units of `spans`: the prior's std or half the value, whichever is more. `fades` says whether
    the model's own dynamics wear the unseen changes of the states down.
    """

    def __init__(self, case: Case) -> None:
        self._case, estimates = case, case.estimates
        self._count = len(case.bench.job.states)
        widest = np.maximum(estimates.std[: case.end].max(axis=0), case.bench.prior.std)
        uncertain = np.flatnonzero(widest > 0)
        self.states = uncertain[uncertain < self._count]
        self.parameters = uncertain[uncertain >= self._count]
        self.last = estimates.mean[case.end - 1]
        self.spans = np.maximum(widest, np.abs(self.last) / 2)[self.parameters]
        self.blind_states, self.fades = np.eye(len(self.states)), False
        self._total = Probe.of(np.eye(len(self.parameters)))
        self._leeway = np.ptp(estimates.mean[case.settled], axis=0) / 2
        self._measured = ~np.isnan(case.experiment.samples.measurements[: case.end])
        self._steps = self._failures = 0
        for rows in self._sweeps():
            if len(self.blind_states) or len(self.blind_parameters):
                self._sweep(rows)
        if self._failures > self._steps / 2:
            raise ArithmeticError("the model cannot be linearised at most of the estimates")

    @property
    def blind_parameters(self) -> Array:
        return self._total.blind(1.0)

    def _sweeps(self) -> Iterator[range]:
        """For each stride, one sweep from the first row and one through the busiest stretch."""
        end, stride = self._case.end, 1
        while (span := stride * _STEPS) < end:
            yield range(0, span, stride)
            if (start := min(self._busiest(span), end - span)) > span / 2:
                yield range(start, start + span, stride)
            stride *= _COARSER
        yield range(0, end, -(-end // _STEPS))

    def _busiest(self, span: int) -> int:
        """Where a stretch of this length begins in which inputs and estimates move the most."""
        case = self._case
        starts = np.arange(0, case.end, span // 2)
        activity = np.zeros(len(starts))
        for table in (case.experiment.samples.inputs, case.estimates.mean[:, : self._count]):
            for values in table[: case.end].T:
                swing = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
                activity += swing / (swing.max() or 1.0)
        return int(starts[1 + activity[1:].argmax()]) - span // 4

    def _sweep(self, rows: range) -> None:
        case, size = self._case, len(self.last)
        unit = np.eye(size)
        of_parameters = Probe.of(
            unit[:, self.parameters] * self.spans / case.scales[self.parameters]
        )
        of_states: list[Probe] = []
        covariance = self._first_covariance(rows.start)
        for place, (counts, outputs, step, strayed) in enumerate(self._path(rows)):
            if len(self.blind_states) and place % -(-len(rows) // _STARTS) == 0:
                of_states.append(Probe.of(unit[:, self.states]))
            probes = [*of_states, *([of_parameters] if len(self.parameters) else [])]
            if outputs and counts.any():
                covariance = _update(probes, covariance, outputs, counts)
            if step:
                covariance = step.slopes @ covariance @ step.slopes.T + self._of_states(step.noise)
                for probe in probes:
                    probe.effect = step.slopes @ probe.effect
                    if probe.after_one_step is None:
                        probe.after_one_step = probe.effect
            if strayed:
                covariance = covariance + self._of_states(
                    np.diag((self._leeway / case.scales) ** 2)
                )
            if place in _LOOKS:
                if any(not len(probe.blind(_UNSEEN)) for probe in of_states):
                    self.blind_states, of_states = self.blind_states[:0], []
                if not len(self.blind_states) and not len(of_parameters.blind(1.0)):
                    break
        for probe in of_states:
            if len(blind := probe.lasting_blind()) < len(self.blind_states):
                self.blind_states, self.fades = blind, False
            if len(blind) == len(self.blind_states) > 0:
                self.fades |= bool(np.linalg.norm(probe.effect @ blind.T, 2) < 0.5)
        # The rest of the log is taken to be as telling as this part.
        self._total.rows.append(of_parameters.root * np.sqrt(case.end / (rows.stop - rows.start)))

    def _path(self, rows: range) -> Iterator[tuple[Array, Local | None, Local | None, bool]]:
        """For each row: how many readings it stands for, h, f, and whether the path restarts.

        It restarts from the filter's estimate where it has strayed far from that.
        """
        case, linear = self._case, Linearisation(self._case)
        part = self._measured[rows.start : rows.stop]
        counts = np.add.reduceat(part, np.array(rows) - rows.start, dtype=float)
        state = self._anchor(rows.start)
        for count, row in zip(counts, rows, strict=True):
            outputs, later = linear.outputs(state, row), row + rows.step
            if later >= rows.stop:
                yield count, outputs, None, False
                return
            step, anchor = linear.step(state, row, later), self._anchor(later)
            allowed = self._leeway + 5 * case.estimates.std[later] + 1e-3 * case.scales
            strayed = step is None or bool((np.abs(step.value - anchor) > allowed).any())
            state = anchor if step is None or strayed else step.value
            self._steps += 1
            self._failures += step is None or outputs is None
            yield count, outputs, step, strayed

    def _anchor(self, row: int) -> Array:
        return np.concatenate(
            [self._case.estimates.mean[row, : self._count], self.last[self._count :]]
        )

    def _first_covariance(self, row: int) -> Array:
        case = self._case
        covariance = np.diag(case.estimates.std[row] ** 2) if row else case.bench.prior.covariance
        return self._of_states(covariance / np.outer(case.scales, case.scales))

    def _of_states(self, covariance: Array) -> Array:
        """Without the parameters' part: here they are unknown constants."""
        is_state = np.arange(len(self.last)) < self._count
        return covariance * np.outer(is_state, is_state)


def _update(probes: list[Probe], covariance: Array, outputs: Local, counts: Array) -> Array:
    """Take in one row, whose sensors stand for `counts` readings each."""
    there = counts > 0
    slopes = outputs.slopes[there] * np.sqrt(counts[there, None])
    gain, covariance, spread = kalman_update(covariance, slopes, outputs.noise[there][:, there])
    white = whitener(spread)
    for probe in probes:
        seen = slopes @ probe.effect
        probe.rows.append(white @ seen)
        probe.effect = probe.effect - gain @ seen
    return covariance
