"""Bad arguments get a SetupError that says what is wrong; the scenario's tables build filters."""

import re

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from estimators import EKF, UKF, FunctionModel, Gaussian, Noise, Samples, SetupError, SigmaRule
from scenarios.estimator_options import KINDS, EstimatorOptions
from tests.support import ROOT


def model(f=lambda x, u, dt: x, h=lambda x, u: x[0], **options):
    return FunctionModel(f, h, **{"states": ["a", "b"], "outputs": 1} | options)


PRIOR, NOISE, LOG = Gaussian([0, 0], [1, 1]), Noise(1), Samples([0, 1], [0, 0])


def backwards():
    track = UKF(model(), NOISE).start(PRIOR)
    track.run(LOG)
    track.step(0.5, [0])


FAULTS = {
    "negative variance": lambda: Gaussian([0, 0], [1, -1]),
    "not symmetric": lambda: Gaussian([0, 0], [[1, 0.5], [0, 1]]),
    "not positive semi-definite": lambda: Noise([[1e18, 2], [2, 1e-18]]),
    "correlations are too strong": lambda: Noise([[0, 1e-9], [1e-9, 1]]),
    "NaN or infinity": lambda: Gaussian([0, np.nan], [1, 1]),
    "does not go with": lambda: Gaussian([0, 0, 0], [1, 1]),
    "array of numbers": lambda: Gaussian("warm", 1),
    "joint covariance": lambda: Noise(1, process=1, cross=2),
    "needs both": lambda: Noise(1, cross=0.5),
    "falls from 2 to 1 at row 2": lambda: Samples([0, 2, 1], [0, 0, 0]),
    "time of row 1": lambda: Samples([0, np.nan], [0, 0]),
    "Row 1, column 0 of the inputs": lambda: Samples([0, 1], [0, 0], [0, np.nan]),
    "is infinite": lambda: Samples([0, 1], [0, np.inf]),
    "to go with the time": lambda: Samples([0, 1], [0, 0, 0]),
    'Did you mean "linear"': lambda: Samples([0], [0], [0], "liner"),
    "alpha above 0": lambda: SigmaRule(0),
    "must be above -2": lambda: UKF(model(), NOISE, rule=SigmaRule.julier(-2)),
    'Did you mean "project"': lambda: UKF(model(), NOISE, method="projet"),
    "not a constraint method of the EKF": lambda: EKF(model(), NOISE, method="qp"),
    "perturbation": lambda: EKF(model(), NOISE, perturbation=0),
    "iterations": lambda: EKF(model(), NOISE, iterations=0),
    "gate": lambda: EKF(model(), NOISE, gate=0),
    r"states number 2 \(a, b\)": lambda: UKF(model(), Noise(1, process=1)),
    "FunctionModel": lambda: UKF(len, NOISE),
    "prior has a width of 1": lambda: UKF(model(), NOISE).run(Gaussian(0, 1), LOG),
    "inputs have a width of 0": lambda: UKF(model(inputs=1), NOISE).run(PRIOR, LOG),
    "hold 2 runs": lambda: UKF(model(), NOISE).run(
        Gaussian(np.zeros((3, 2)), [1, 1]), Samples([0], np.zeros((2, 1, 1)))
    ),
    "function f must return": lambda: UKF(model(lambda x, u, dt: x[0]), NOISE).run(PRIOR, LOG),
    "gave None": lambda: UKF(model(h=lambda x, u: None), NOISE).run(PRIOR, LOG),
    "lies before": backwards,
    "has the estimator UKF": lambda: EKF(model(), NOISE).resume(
        UKF(model(), NOISE).start(PRIOR).save()
    ),
    "not a whole saved track": lambda: EKF(model(), NOISE).resume({}),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(words):
    with pytest.raises(SetupError, match=words):
        FAULTS[words]()


def test_a_bug_in_a_function_is_not_taken_for_a_failed_point():
    with pytest.raises(ValueError, match="matmul"):
        UKF(model(lambda x, u, dt: np.eye(3) @ x), NOISE).run(PRIOR, LOG)


def build(**table):
    return TypeAdapter(EstimatorOptions).validate_python(table).build(model(), NOISE, None, 0)


def test_tables_build_the_filters_that_they_describe():
    ukf = build(kind="ukf", rule="julier", kappa=-1, augmented=True, gate=4)
    assert (ukf.rule, ukf.augmented, ukf.gate) == (SigmaRule(1, 0, -1), True, 4)
    assert (ukf.method, build(kind="ekf").method) == ("project", "clip")
    for kind, estimator in [("ukf", UKF), ("ekf", EKF)]:
        for method in estimator._methods:
            assert build(kind=kind, constraints=method).method == method
    for options in KINDS.values():
        assert all(field.description for field in options.model_fields.values())


@pytest.mark.parametrize(
    "table", [{"alpha": 0}, {"alhpa": 1}, {"rule": "cubature", "kappa": 1}, {"beta": np.nan}]
)
def test_tables_refuse_keys_that_would_do_nothing(table):
    with pytest.raises(ValidationError):
        build(kind="ukf", **table)


def test_the_examples_in_the_docs_run():
    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/estimators.md").read_text("utf-8"), re.S
    ):
        exec(block, names)
    assert names["estimates"].mean[-1, 0] == pytest.approx(2.2, abs=0.05)


def test_a_model_without_outputs_is_only_predicted():
    silent = model(lambda x, u, dt: 2 * x, lambda x, u: [], outputs=0)
    for kind in (UKF, EKF):
        estimates = kind(silent, Noise()).smooth(PRIOR, Samples([0, 1], np.empty((2, 0))))
        np.testing.assert_allclose(estimates.std, [[1, 1], [2, 2]])
        assert estimates.log_likelihood == 0
