"""On a linear system every Gaussian filter is the Kalman filter, and every smoother exact."""

from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import EKF, UKF, SigmaRule
from tests.estimators.linear import assert_exact, random_linear

FILTERS = {
    "ukf": UKF,
    "ukf, augmented": partial(UKF, augmented=True),
    "ukf, small alpha": partial(UKF, rule=SigmaRule(alpha=0.01)),
    "ukf, negative kappa": partial(UKF, rule=SigmaRule.julier(-0.7)),
    "ukf, augmented, negative kappa": partial(UKF, rule=SigmaRule.julier(-2), augmented=True),
    "cubature": partial(UKF, rule=SigmaRule.cubature()),
    "ekf": EKF,
    "ekf, forward": partial(EKF, differences="forward"),
    "ekf, iterated": partial(EKF, iterations=5),
}

systems = st.builds(
    random_linear,
    seed=st.integers(0, 2**32),
    states=st.integers(1, 5),
    outputs=st.integers(1, 4),
    disturbances=st.integers(0, 2),
    correlated=st.booleans(),
)


@pytest.mark.parametrize("name", FILTERS)
@given(system=systems)
def test_filter_and_smoother_are_exact_on_a_linear_system(name, system):
    estimator = FILTERS[name](system.model, system.noise)
    assert_exact(estimator.run(system.prior, system.samples), system)
    assert_exact(estimator.smooth(system.prior, system.samples), system, smooth=True)
