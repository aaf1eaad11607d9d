"""The embedded compiler's table of cases, built by the reference compiler."""

import dataclasses
import itertools
import re

import fmpy
import pytest
from fmpy.validation import validate_fmu

import fmus
from tests.fmus.cases import CASES, INTERFACES, REFUSALS, check
from tests.fmus.helpers import needs_omc

pytestmark = needs_omc

LATE = "omc's Co-Simulation notices a state or time event only at the end of a step"
MISSED = "omc's event indicator is only a sign, and fmpy's solver steps over two changes of it"
STALE = "an event that no derivative depends on shows in fmpy one output step late"
CRASH = "an assert in a function fails in omc's nonlinear solver, and the FMU then segfaults"
_LATE = """ArrayEvents BouncingBall EdgeAndChange ElseWhen Enumerations EventChain Hysteresis
    NarrowPulse Roundings TimeEvents Timer VariableSubscript"""
FAULTS_OF_OMC = {
    **{(title, "CoSimulation"): LATE for title in _LATE.split()},
    **{(title, "ModelExchange"): STALE for title in ("IdealDiode", "Reassignment", "Timer")},
    ("NarrowPulse", "ModelExchange"): MISSED,
    **{("InverseFunction", interface): CRASH for interface in INTERFACES},
}


def build(case, folder):
    """OpenModelica's CVODE ignores the importer's tolerance, so the model has to ask for it."""
    ending = rf"end {case.name.split('.')[-1]};"
    source = re.sub(ending, r"annotation(experiment(Tolerance = 1e-9)); \g<0>", case.source)
    file = dataclasses.replace(case, source=source).write(folder)
    return fmus.build(file, case.name, compiler="openmodelica").path


def under_omc_names(case, fmu):
    """The start value of a state that is an output belongs to an alias."""
    names = {variable.name for variable in fmpy.read_model_description(fmu).modelVariables}
    aliases = {name: f"_D_outputAlias_{name}" for name in case.start_values}
    values = {
        aliases[name] if aliases[name] in names else name: value
        for name, value in case.start_values.items()
    }
    return dataclasses.replace(case, start_values=values)


def rows():
    for case, interface in itertools.product(CASES, INTERFACES):
        reason = FAULTS_OF_OMC.get((case.title, interface))
        marks = [pytest.mark.xfail(reason=reason, run=reason != CRASH)] if reason else []
        yield pytest.param(case, interface, marks=marks, id=f"{case.title}-{interface}")


@pytest.mark.parametrize(("case", "interface"), list(rows()))
def test_the_fmu_agrees_with_the_oracle(case, interface, tmp_path):
    fmu = build(case, tmp_path)
    assert validate_fmu(str(fmu)) == []
    check(fmu, under_omc_names(case, fmu), interface)


@pytest.mark.parametrize(
    "refusal", [row for row in REFUSALS if row.valid], ids=lambda row: row.title
)
def test_what_the_embedded_compiler_sends_here_is_built(refusal, tmp_path):
    assert fmpy.read_model_description(build(refusal, tmp_path), validate=False).modelExchange
