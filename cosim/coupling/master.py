"""The master algorithm: carry all parts across one interval, each in steps of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cosim.coupling.exchange import Exchange
from cosim.coupling.member import Member
from estimators.model import Array, Batch, Interval, Mask

SCHEMES = ("gauss-seidel", "jacobi")
_MOST_STEPS = 1_000_000  # of one part in one interval


@lru_cache(maxsize=16)
def _timetable(counts: tuple[int, ...]) -> list[tuple[float, dict[int, float]]]:
    """The fractions of an interval at which some part begins a step, and where each such ends."""
    table: dict[Fraction, dict[int, float]] = {}
    for index, count in enumerate(counts):
        for step in range(count):
            table.setdefault(Fraction(step, count), {})[index] = (step + 1) / count
    return [(float(moment), table[moment]) for moment in sorted(table)]


class Master:
    """Each part cuts an interval into the fewest equal steps no longer than its own.

    The parts that begin a step at one time first exchange their outputs there, and then run on
    constant inputs. With Jacobi these are the values of that exchange. With Gauss-Seidel a part
    sees where those before it have got to, and takes their outputs at the middle of its own step.
    Either way the error is of first order in the step. All parts meet at both ends of an interval,
    where the signals follow from the states: so the states are all that a point needs.
    """

    def __init__(
        self, members: Sequence[Member], names: Sequence[str], guess: Array, scheme: str
    ) -> None:
        self.members, self.names, self.guess = members, names, guess
        self._looks_ahead = scheme == "gauss-seidel"
        self.trouble = ""

    def exchange(
        self, points: Array, time: float, inputs: Array, noise: Array | None
    ) -> tuple[Exchange, Mask]:
        """All parts at one instant. `inputs` is (runs, inputs)."""
        signals = np.tile(self.guess, (*points.shape[:2], 1))
        exchange = Exchange(self.members, self.names, points, time, inputs, signals, noise)
        return exchange, self._settle(exchange)

    def propagate(self, points: Array, interval: Interval, noise: Array | None) -> Batch:
        start, end, first, last = interval
        counts = tuple(
            max(1, math.ceil((end - start) / (member.step or math.inf) - 1e-9))
            for member in self.members
        )
        if max(counts) > _MOST_STEPS:
            self.trouble = f"An interval of {end - start:g} takes over a million coupling steps."
            return Batch(np.full_like(points, np.nan), np.ones(points.shape[:2], dtype=bool))

        def at(fraction: float) -> tuple[float, Array]:
            return end if fraction == 1 else start + fraction * (end - start), first + fraction * (
                last - first
            )

        points, failed = points.copy(), np.zeros(points.shape[:2], dtype=bool)
        signals = np.tile(self.guess, (*points.shape[:2], 1))
        ahead, span = signals.copy(), np.zeros((2, len(self.names)))  # of each signal's own step
        for moment, ends in _timetable(counts):
            due = [self.members[index] for index in ends]
            (now, inputs) = at(moment)
            failed |= self._settle(Exchange(due, self.names, points, now, inputs, signals, noise))
            for member, until in zip(due, ends.values(), strict=True):
                if failed.all():
                    return Batch(np.full_like(points, np.nan), failed)
                then, later = at(until)
                seen = (
                    _between(signals, ahead, span, moment, until) if self._looks_ahead else signals
                )
                moved, lost = member.propagate(
                    points, Interval(now, then, inputs, later), seen, noise
                )
                if lost.any():
                    failed |= lost
                    self.trouble = f'In "{member.name}": {member.model.last_failure}'
                    moved[lost] = points[lost][:, member.places.states]
                points[..., member.places.states] = moved
                if self._looks_ahead and not failed.all():
                    gives = member.places.gives[member.places.smooth]
                    reached = member.observe(points, then, later, seen, noise).values
                    reached = reached[..., : len(member.places.gives)][..., member.places.smooth]
                    ahead[..., gives] = np.where(np.isnan(reached), signals[..., gives], reached)
                    span[:, gives] = [[moment], [until]]
        points[failed] = np.nan
        return Batch(points, failed)

    def _settle(self, exchange: Exchange) -> Mask:
        failed = exchange.settle()
        self.trouble = exchange.trouble or self.trouble
        return failed


def _between(signals: Array, ahead: Array, span: Array, moment: float, until: float) -> Array:
    """The signals at the middle of a step, from the sources that have got past its beginning."""
    begun, ended = span
    past = ended > moment
    weight = np.where(
        past, ((moment + until) / 2 - begun) / np.where(past, ended - begun, 1.0), 0.0
    )
    return signals + np.minimum(weight, 1.0) * (ahead - signals)
