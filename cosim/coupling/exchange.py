"""Make the signals agree with the parts' outputs at one instant, algebraic loops included."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.coupling.member import Member
from cosim.errors import ModelError, listing
from estimators.model import Array, Mask

_SETTLED = 1e-13  # a change this small, relative to the signal, is round-off
_SOLVED = 1e-10
_NUDGE = 1e-7
_ITERATIONS = 30
_HALVINGS = 8
_SINGULAR = 1e6  # the gain beyond which finite differences cannot tell a loop from one of 1 / 0


class Exchange:
    """One instant. `signals` (runs, points, signals) is updated in place.

    The parts that are `due` are evaluated in turn, each again whenever an input of its has
    changed. Without a loop that ends after as many sweeps as there are signals, whatever the FMUs
    declare about their dependencies. What still changes then is a loop, and goes to Newton's
    method. Every evaluation starts from the FMU's saved state, so trials leave no trace.
    """

    def __init__(
        self,
        due: Sequence[Member],
        names: Sequence[str],
        points: Array,
        time: float,
        inputs: Array,
        signals: Array,
        noise: Array | None,
    ) -> None:
        self._due, self._names, self.signals = due, names, signals
        self._points, self._time, self._inputs, self._noise = points, time, inputs, noise
        self.outputs: dict[Member, Array] = {}
        self.trouble = ""

    def settle(self) -> Mask:
        """Gives the points (runs, points) at which that fails; `trouble` then says why."""
        guess, stale = self.signals.copy(), set(self._due)
        moving = np.zeros(guess.shape, dtype=bool)
        for _ in range(len(self._names) + 1):
            if not stale:
                break
            moving = self._sweep(stale)
        unsolved = np.zeros(guess.shape[:2], dtype=bool)
        if stale:
            loop = self._check_loop(np.flatnonzero(moving.any(axis=(0, 1))))
            self.signals[moving] = guess[moving]
            unsolved = self._newton(np.asarray(moving.any(axis=2)))
            if unsolved.any():
                self.trouble = f"The algebraic loop through {loop} has no single solution nearby."
        for member, values in self.outputs.items():
            if (failed := np.isnan(values).any(axis=2)).any():
                unsolved |= failed
                self.trouble = f'In "{member.name}": {member.model.last_failure}'
        return unsolved

    def _observe(self, member: Member, signals: Array) -> Array:
        """The signals that the member gives. NaN where it fails, as it may on a poor guess."""
        batch = member.observe(self._points, self._time, self._inputs, signals, self._noise)
        self.outputs[member] = batch.values
        return batch.values[..., : len(member.places.gives)]

    def _sweep(self, stale: set[Member]) -> Mask:
        """Evaluate the stale parts, and mark which signals moved."""
        moved = np.zeros(self.signals.shape, dtype=bool)
        for member in self._due:
            if member not in stale:
                continue
            stale.remove(member)
            gives = member.places.gives
            old, new = self.signals[..., gives], self._observe(member, self.signals)
            moved[..., gives] = differs = np.abs(new - old) > _SETTLED * np.abs(new)
            if differs.any():
                self.signals[..., gives] = np.where(differs, new, old)
                changed = set(gives[differs.any(axis=(0, 1))].tolist())
                stale.update(
                    m for m in self._due if not changed.isdisjoint(m.places.takes.tolist())
                )
        return moved

    def _check_loop(self, moving: np.ndarray) -> str:
        """The loop's signals, for messages. Refuses a loop that cannot be iterated."""
        loop = listing(sorted(self._names[index] for index in moving))
        members = [
            member
            for member in self._due
            if np.isin(member.places.gives, moving).any()
            and np.isin(member.places.takes, moving).any()
        ]
        if fixed := [member.name for member in members if member.model.route == "simulation"]:
            raise ModelError(
                f"The connections from {loop} form an algebraic loop, and {listing(fixed)} cannot "
                "be rolled back to iterate it. Put a lag in the loop."
            )
        if len({member.step for member in members}) > 1:
            raise ModelError(
                f"The connections from {loop} form an algebraic loop, so the parts "
                f"{listing(member.name for member in members)} need the same step."
            )
        return loop

    def _residual(self, signals: Array) -> Array:
        answer = signals.copy()
        for member in self._due:
            answer[..., member.places.gives] = self._observe(member, signals)
        return answer - signals

    def _newton(self, active: Mask) -> Mask:
        """Solve at the active points, each with its own damping. Gives those left unsolved."""
        signals, lost = self.signals, np.zeros_like(active)
        residual = self._residual(signals)
        floor = 1e-3 * np.abs(signals)  # from the guess, for a solution that is zero
        for _ in range(_ITERATIONS):
            scale = np.fmax(np.fmax(np.abs(signals), np.abs(signals + residual)), floor)
            scale = np.where(scale > 0, scale, 1.0)
            size = np.abs(residual / scale).max(axis=2)
            lost |= active & np.isnan(size)
            active = active & (size > _SOLVED)
            if not active.any():
                break
            step = np.zeros_like(signals)
            step[active] = self._newton_step(residual, scale, active)
            lost |= np.isnan(step).any(axis=2)
            active &= ~lost
            step[lost] = 0.0
            for _ in range(_HALVINGS):
                residual = self._residual(signals + step)
                worse = active & ~(np.abs(residual / scale).max(axis=2) < size)
                if not worse.any():
                    break
                step[worse] /= 2
            else:
                residual = self._residual(signals + step)
            signals += step
        return lost | active

    def _newton_step(self, residual: Array, scale: Array, active: Mask) -> Array:
        """The step (active, signals), from a scaled Jacobian by finite differences."""
        columns = []
        for unit in np.eye(len(self._names)):
            nudged = self._residual(self.signals + _NUDGE * unit * scale * active[..., None])
            columns.append(((nudged - residual) / (_NUDGE * scale))[active])
        jacobian = np.nan_to_num(np.stack(columns, axis=2))
        sound = np.abs(np.linalg.eigvals(jacobian)).min(axis=1) > 1 / _SINGULAR
        step = np.full(jacobian.shape[:2], np.nan)
        step[sound] = np.linalg.solve(jacobian[sound], -(residual / scale)[active][sound, :, None])[
            ..., 0
        ]
        return step * scale[active]
