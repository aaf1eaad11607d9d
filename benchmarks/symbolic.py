"""The CasADi peer: the plant as symbolic equations, under a mapped SUNDIALS integrator.

CasADi gets its best case: the equations themselves with exact derivatives, in place of an FMU, and
our own filter, which hands it the points of all runs in one call.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from benchmarks.cases import TOLERANCE, Case
from cosim import FmuModel
from estimators.model import Array, Batch, Interval
from fmus.embedded import frontend, pipeline
from fmus.embedded.simplify import resolve
from fmus.source import locate


class Equations(NamedTuple):
    """A DAE in CasADi's terms, its outputs, and a first guess of its algebraic variables."""

    system: dict[str, Any]
    outputs: Any
    guess: Array


class MappedModel:
    """A `Model` of the estimators, with CVODES or, where there is an algebraic loop, IDAS."""

    disturbance_names: tuple[str, ...] = ()

    def __init__(self, case: Case) -> None:
        with case.model() as model:
            self.state_names, self.input_names = model.state_names, model.input_names
            self.output_names, self.scales = model.output_names, model.scales
            system, outputs, self._guess = (_translated if case.source else _linear)(case, model)
        arguments = [system["z"], system["x"], system["p"]]
        self._outputs = ca.Function("outputs", arguments, [system["alg"], outputs])
        solver, options = "cvodes", {"abstol": TOLERANCE * self.scales.min()}
        if self._guess.size:
            self._outputs = ca.rootfinder("outputs", "newton", self._outputs, {"abstol": 1e-8})
            solver, options = "idas", {"abstolv": TOLERANCE * abs(np.r_[self.scales, self._guess])}
        options["reltol"] = TOLERANCE
        self._step = ca.integrator("step", solver, system, 0, case.step, options)
        self._mapped = cache(lambda name, count: getattr(self, name).map(count))

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        columns = points.reshape(-1, points.shape[2]).T
        step = self._mapped("_step", columns.shape[1])
        return _batch(step(x0=columns, z0=self._guess, p=interval.inputs_start)["xf"], points)

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        columns = points.reshape(-1, points.shape[2]).T
        outputs = self._mapped("_outputs", columns.shape[1])
        return _batch(outputs(self._guess, columns, inputs)[1], points)


def _batch(columns: Any, points: Array) -> Batch:
    values = np.ascontiguousarray(columns.full().T).reshape(*points.shape[:2], -1)
    return Batch(values, np.zeros(points.shape[:2], bool))


def _translated(case: Case, model: FmuModel) -> Equations:
    """The sorted and torn equations from which the embedded compiler writes its C."""
    found = locate(str(case.source), None)
    with tempfile.TemporaryDirectory() as scratch:
        schedule = pipeline.translate(frontend.flatten(found.root, found.name, (), Path(scratch)))
    variables, steps = schedule.model.variables, schedule.steps

    def column(names: Iterable[str]) -> Any:
        members = (resolve(variables[name]) for name in names)
        return _column(sign * variable.symbol for variable, sign in members)

    tears = [tear.name for step in steps for tear in step.tears]
    rates = [schedule.model.derivative(variables[name]).name for name in model.state_names]
    residuals = _column(value for step in steps for value in step.residuals)
    known = _column(variable.symbol for step in steps for variable in step.assignments)
    values = _column(value for step in steps for value in step.assignments.values())
    wanted = [column(rates), residuals, column(model.output_names)]
    wanted = ca.substitute_inplace([known], [values], wanted, False)[1]
    x, p, z = column(model.state_names), column(model.input_names), column(tears)
    wanted = ca.substitute(wanted, [schedule.model.initial.symbol], [ca.SX(0)])
    given = {each.name() for each in ca.symvar(ca.vertcat(x, p, z))}
    constants = [each for each in ca.symvar(ca.vertcat(*wanted)) if each.name() not in given]
    numbers = ca.DM(_initial_values(case, [each.name() for each in constants]))
    ode, alg, outputs = ca.cse(ca.substitute(wanted, [_column(constants)], [numbers]))
    system = {"x": x, "p": p, "z": z, "ode": ode, "alg": alg}
    return Equations(system, outputs, _initial_values(case, tears))


def _linear(case: Case, model: FmuModel) -> Equations:
    """The matrices of an FMU that is linear in its states, and whose inputs stay constant."""
    size, none = len(case.scales), ca.SX(0, 1)
    units = np.eye(size)[None]
    A = ca.sparsify(model.derivatives(units, 0.0, case.inputs[0]).values[0].T)
    C = ca.sparsify(model.observe(units, 0.0, case.inputs[0]).values[0].T)
    x, p = ca.SX.sym("x", size), ca.SX.sym("p", len(model.input_names))
    return Equations({"x": x, "p": p, "z": none, "ode": A @ x, "alg": none}, C @ x, np.empty(0))


def _column(entries: Iterable[Any]) -> Any:
    return ca.vertcat(ca.SX(0, 1), *entries)


def _initial_values(case: Case, names: list[str]) -> Array:
    with case.model(outputs=names) as model:
        return model.observe(model.initial_state[None, None], 0.0, case.inputs[0]).values[0, 0]
