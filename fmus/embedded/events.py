"""What happens at events: relations, roundings, samples, when-conditions, reinit and assertions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import casadi as ca

from fmus.embedded import arrays, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.inversion import Tree
from fmus.embedded.model import (
    PARAMETERS,
    Check,
    Clock,
    Equation,
    Model,
    Reset,
    Role,
    Scalar,
    Switch,
    Variable,
)
from fmus.embedded.scope import Scope

# An indicator changes sign this far, relatively, beyond its relation. So it is never zero at rest,
# and round-off cannot undo the crossing that a solver has found.
_HYSTERESIS = 1e-13
# A time that is a few roundings short of an instant has reached it. The runtime uses the same.
_TIME_SLACK = 1e-15


@dataclass
class _Crossing:
    """A relation, or with the operator "Floor" a rounding, before we know what is discrete."""

    held: Variable
    operator: str
    left: Scalar
    right: Scalar
    scope: Scope


class Events:
    RELATIONS: ClassVar[dict[str, Callable[[Any, Any], Any]]] = {
        "Lt": ca.lt,
        "Le": ca.le,
        "Gt": ca.gt,
        "Ge": ca.ge,
        "Eq": ca.eq,
        "Neq": ca.ne,
    }

    def __init__(self, model: Model) -> None:
        self.model = model
        self._crossings: dict[tuple, _Crossing] = {}

    def relation(self, operator: str, left: Scalar, right: Scalar, scope: Scope) -> Scalar:
        live = self.RELATIONS[operator](left, right)
        if operator in ("Eq", "Neq") or not self._varies(live, scope):
            return live
        return self._held(operator, left, right, scope)

    def floor(self, value: Scalar, scope: Scope) -> Scalar:
        return (
            self._held("Floor", value, 0.0, scope)
            if self._varies(value, scope)
            else ca.floor(value)
        )

    def sample(self, start: Scalar, interval: Scalar, scope: Scope) -> Scalar:
        model = self.model
        active, done = (model.hidden("tick", Role.MEMORY, discrete=True) for _ in range(2))
        times = (model.define("sample", value, scope.span) for value in (start, interval))
        model.clocks.append(Clock(active, done, *times))
        self.check(ca.gt(interval, 0), ("The interval of sample() is ", interval, "."), scope)
        return active.symbol

    def trigger(self, conditions: Value, scope: Scope) -> Scalar:
        """True when one of a when-clause's conditions has just become true."""
        model, initial = self.model, self.model.initial.symbol
        rising: Scalar = 0.0
        at_start: Scalar = 0.0
        for condition in arrays.leaves(conditions):
            now = model.define("when", condition, scope.span)
            now.discrete = True
            edge = symbolic.both(now.symbol, symbolic.negation(model.previous(now).symbol))
            rising = symbolic.either(rising, edge)
            if model.initial in model.used_by(condition):
                at_start = symbolic.either(at_start, _holds_initially(condition, initial))
        return symbolic.select(initial, at_start, rising)

    def reset(self, state: Variable, value: Scalar, scope: Scope) -> None:
        due = self.model.define("reinit", scope.guard, scope.span, event=True)
        new = self.model.define("reinit", value, scope.span, event=True)
        self.model.resets.append(Reset(due, state, new))

    def terminate(self, message: Value, scope: Scope) -> None:
        self.check(0.0, message, scope, "TERMINATE")

    def check(self, holds: Scalar, message: Value, scope: Scope, kind: str = "ERROR") -> None:
        """The pieces of the message are text, and scalars to be printed."""
        holds = symbolic.either(symbolic.negation(scope.guard), holds)
        if symbolic.number(holds) == 1:
            return

        def define(value: Scalar) -> Variable:
            return self.model.define("assert", value, scope.span, event=scope.at_event)

        pieces = [piece if isinstance(piece, str) else define(piece) for piece in message]
        self.model.checks.append(Check(define(holds), kind, pieces))

    def finish(self) -> None:
        """Sort the crossings into state events, time events, and those that need no event."""
        for crossing in self._crossings.values():
            if crossing.operator == "Floor":
                live = ca.floor(crossing.left)
            else:
                live = self.RELATIONS[crossing.operator](crossing.left, crossing.right)
            moving = [used for used in self.model.used_by(live) if not used.steady]
            if not moving:
                crossing.held.role = Role.UNKNOWN
                self.model.equations.append(Equation(live, crossing.scope.span, crossing.held))
            elif moving != [self.model.time] or not self._time_event(crossing, live):
                self._state_event(crossing, live)

    def _varies(self, value: Scalar, scope: Scope) -> bool:
        return scope.events and any(v.role not in PARAMETERS for v in self.model.used_by(value))

    def _held(self, operator: str, left: Scalar, right: Scalar, scope: Scope) -> Scalar:
        key = (operator, *map(_identity, (left, right, *scope.conditions)))
        if key not in self._crossings:
            held = self.model.hidden("relation", Role.MEMORY, discrete=True)
            self._crossings[key] = _Crossing(held, operator, left, right, scope)
        return self._crossings[key].held.symbol

    def _time_event(self, crossing: _Crossing, live: Scalar) -> bool:
        """Schedule a crossing that is linear in time, and say whether it is one."""
        model, time = self.model, self.model.time.symbol
        line = Tree(crossing.left - crossing.right).affine(model.time.name)
        if line is None or crossing.operator == "Floor":
            return False
        slope, offset = line
        direction = symbolic.number(slope)
        if not direction:
            return False
        instant = -offset / slope
        reached = ca.ge(time + _TIME_SLACK * ca.fabs(time), instant)
        after = (crossing.operator in ("Gt", "Ge")) == (direction > 0)
        live = symbolic.select(
            model.initial.symbol, live, reached if after else ca.logic_not(reached)
        )
        span = crossing.scope.span
        upcoming = model.define("instant", symbolic.select(reached, math.inf, instant), span)
        model.switches.append(Switch(crossing.held, model.define("live", live, span), [], upcoming))
        return True

    def _state_event(self, crossing: _Crossing, live: Scalar) -> None:
        """A branch that is not taken is not watched: its operands may be undefined."""
        held, left, right = crossing.held.symbol, crossing.left, crossing.right
        guard, span = crossing.scope.guard, crossing.scope.span
        if crossing.operator == "Floor":
            margin = _HYSTERESIS * (1 + ca.fabs(left))
            distances = [left - held + margin, held + 1 - left + margin]
            resting = 1.0
        else:
            above = left - right if crossing.operator in ("Gt", "Ge") else right - left
            resting = 2 * held - 1
            distances = [above + resting * _HYSTERESIS * self._size(left, right)]
        define = self.model.define
        indicators = [
            define("indicator", symbolic.select(guard, d, resting), span) for d in distances
        ]
        switch = Switch(
            crossing.held, define("live", symbolic.select(guard, live, held), span), indicators
        )
        self.model.switches.append(switch)

    def _size(self, left: Scalar, right: Scalar) -> Scalar:
        """The magnitude of a relation's operands; against zero only a nominal value can tell."""
        if symbolic.number(left) != 0 and symbolic.number(right) != 0:
            return ca.fabs(left) + ca.fabs(right) + 1e-80
        used = self.model.used_by(left - right)
        nominals = [abs(symbolic.number(each.nominal) or 1.0) for each in used if not each.steady]
        return min([1.0, *nominals]) * 0.1


def _identity(value: Scalar) -> Any:
    known = symbolic.number(value)
    return value.element_hash() if known is None else (known,)


def _holds_initially(condition: ca.SX, initial: ca.SX) -> Scalar:
    """Whether `initial()` alone makes the condition true, as in `initial() or x > 0`."""
    if condition.is_op(ca.OP_OR):
        return max(_holds_initially(condition.dep(side), initial) for side in (0, 1))
    return float(ca.is_equal(condition, initial))
