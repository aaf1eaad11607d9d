"""The compiled integrators against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from cosim.plan import Slot
from estimators.model import Interval
from tests.cosim.compiled_rig import INPUT, RATE, TUNABLE, Rig, linear, needs_core

pytestmark = needs_core


def solved(rates, cloud, end):
    options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-18}
    return np.array([solve_ivp(rates, (0, end), point, **options).y[:, -1] for point in cloud])


def oscillator(mu):
    return lambda t, x: [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]]


def robertson(t, x):
    first, third = -0.04 * x[0] + 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
    return [first, -first - third, third]


def stable_matrix(size, fastest, rng):
    basis = np.eye(size) + 0.3 * rng.normal(size=(size, size)) / np.sqrt(size)
    return basis @ np.diag(-np.geomspace(0.05, fastest, size)) @ np.linalg.inv(basis)


def sigma_cloud(centre, spread):
    steps = np.diag(np.broadcast_to(spread, len(centre)))
    return np.vstack([centre, centre + steps, centre - steps])


@pytest.mark.parametrize("size", [1, 2, 5, 13, 18, 37])
@pytest.mark.parametrize("fastest", [0.3, 5, 1e3, 1e6])
def test_a_linear_plant_with_a_ramped_input_matches_the_matrix_exponential(size, fastest):
    rng = np.random.default_rng(size)
    matrix = stable_matrix(size, fastest, rng)
    cloud = sigma_cloud(rng.normal(size=size), 0.5)
    augmented = np.zeros((size + 2, size + 2))
    augmented[:size, :size], augmented[0, size], augmented[size, size + 1] = matrix, 1, 1
    exact = np.c_[cloud, np.tile([2.0, -3.0], (len(cloud), 1))] @ expm(augmented).T
    rig = linear(matrix, inputs=(Slot(INPUT),))
    assert_allclose(rig.propagate(cloud, 8.0, 7.0, [2.0], [-1.0]), exact[:, :size], atol=5e-7)


def test_a_stiff_linear_plant_takes_few_evaluations():
    rng = np.random.default_rng(0)
    rig = linear(stable_matrix(18, 1e4, rng))
    rig.propagate(sigma_cloud(rng.normal(size=18), 0.5), 1.0)
    assert rig.engine.evaluations < 37 * 20


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize(("mu", "end"), [(1, 0.1), (1, 7), (30, 3), (1000, 100), (100, 90)])
def test_van_der_pol_is_as_accurate_as_asked(mu, end, tolerance):
    cloud = sigma_cloud(np.array([2.0, 0.0]), 0.02)
    values = Rig("oscillator", {RATE: mu}, tolerance=tolerance).propagate(cloud, end)
    assert_allclose(values, solved(oscillator(mu), cloud, end), atol=5 * tolerance)


@pytest.mark.parametrize("end", [0.01, 40, 4e5])
def test_robertsons_reactions_from_exact_zeros(end):
    cloud = [[1.0, 0, 0]]
    rig = Rig("robertson")
    values = rig.propagate(cloud, end)
    assert_allclose(values, solved(robertson, cloud, end), rtol=2e-5)
    assert values.sum() == pytest.approx(1, abs=1e-9)
    assert rig.engine.evaluations < 4000


def test_every_point_of_a_wide_stiff_cloud_meets_the_tolerance():
    rng = np.random.default_rng(1)
    cloud = np.c_[rng.uniform(0, 1, 20), 10 ** rng.uniform(-7, -3, 20), rng.uniform(0, 1, 20) ** 4]
    assert_allclose(
        Rig("robertson").propagate(cloud, 2.0), solved(robertson, cloud, 2.0), rtol=1e-5
    )


@pytest.mark.parametrize("order", [1, -1])
def test_points_whose_stiffness_spans_nine_decades_share_a_cloud(order):
    rates = np.geomspace(1e-2, 1e7, 10)[::order]
    cloud = np.c_[np.ones(10), rates]
    rig = Rig("lag", estimated=(Slot(RATE),), inputs=(Slot(INPUT),))
    values = rig.propagate(cloud, 1.0, inputs=[0.02])
    assert_allclose(values[:, 0], np.exp(-rates) - 0.02 * np.expm1(-rates) / rates, atol=1e-6)
    assert_array_equal(values[:, 1], rates)


def test_a_slow_point_is_not_frozen_by_the_jacobian_of_a_stiff_centre():
    rig = Rig("lag", estimated=(Slot(RATE),), inputs=(Slot(INPUT),))
    values = rig.propagate([[1e-9, 1e7], [100.0, 0.0]], 1.0, inputs=[0.01])
    assert_allclose(values[:, 0], [1e-9, 100.01], rtol=1e-6)


def test_stiffness_that_fades_is_followed():
    start = np.array([1.0, 0.5, 2.0, 1e-3])
    values = Rig("cubic", {RATE: 1e8}).propagate(start[:, None], 100.0)
    assert_allclose(values[:, 0], 1 / np.sqrt(start**-2 + 2e10), rtol=2e-3, atol=1e-9)


def test_states_twelve_decades_apart_need_no_nominals():
    cloud = sigma_cloud(np.array([3e-9, 1e3]), [1e-9, 10])
    exact = solved(lambda t, x: [-(x[0] ** 2), -1e-3 * x[1] + x[0]], cloud * [1e9, 1], 5.0)
    assert_allclose(Rig("decades").propagate(cloud, 5.0), exact / [1e9, 1], rtol=5e-6)


def test_a_state_that_is_only_rounding_noise_does_not_stall_the_solver():
    rig = Rig("rounding")
    assert_allclose(rig.propagate([[1.0, 0.0]], 3.0), [[0.25, 0]], atol=1e-6)
    assert rig.engine.evaluations < 3000


def test_a_source_that_vanishes_at_simple_fractions_of_the_interval_is_seen():
    rig = Rig("forced", {RATE: 1e5, TUNABLE: 16 * np.pi})
    assert_allclose(rig.propagate([[1.0, 1.0], [2.0, 1.0]], 1.0)[:, 1], 1.5, atol=1e-5)


@pytest.mark.parametrize("start", ["nothing", "reset"])
@pytest.mark.parametrize("fastest", [0.5, 2.5, 8, 1e3])
def test_finite_differences_about_a_point_at_rest_give_the_transition_matrix(fastest, start):
    matrix = stable_matrix(3, fastest, np.random.default_rng(2))
    rest = np.linalg.solve(matrix, [-50, 0, 0])
    steps = 1e-7 * np.abs(rest)
    cloud = np.c_[np.vstack([rest, rest + np.diag(steps)]), np.arange(4)]
    rig = linear(matrix, inputs=(Slot(INPUT),), estimated=(Slot(RATE),), start=start)
    values = rig.propagate(cloud, 1.0, inputs=[50])[:, :3]
    assert_allclose((values[1:] - values[0]).T / steps, expm(matrix), atol=1e-4)


@pytest.mark.parametrize("rate", [0.1, 0.5, 1, 2])
def test_a_temperature_known_to_a_hundredth_of_a_kelvin_keeps_its_mean(rate):
    cloud = np.array([[300.0], [300.01], [299.99]])
    values = Rig("lag", {RATE: rate, TUNABLE: 290 * rate}).propagate(cloud, 1.0)
    assert_allclose(values, 290 + (cloud - 290) * np.exp(-rate), rtol=0, atol=1e-5)


def test_a_late_clock_costs_no_accuracy():
    rig = Rig("oscillator", {RATE: 1})
    assert_array_equal(rig.propagate([[2.0, 0]], 2e9 + 0.5, 2e9), rig.propagate([[2.0, 0]], 0.5))


@pytest.mark.parametrize("mu", [1, 300])
def test_a_cloud_gives_the_same_bits_however_it_is_batched(mu):
    clouds = 2 + np.random.default_rng(3).normal(size=(7, 9, 2)) * 0.3
    interval = Interval(0.0, 0.7, np.empty(0), np.empty(0))
    together = Rig("oscillator", {RATE: mu}).engine.propagate(clouds, interval, None, None).values
    rig = Rig("oscillator", {RATE: mu})
    for run in reversed(range(7)):
        rig.propagate(np.full((30, 2), run), 2.0)
        assert_array_equal(rig.propagate(clouds[run], 0.7), together[run])


@pytest.mark.parametrize(
    ("kind", "rate", "plan"),
    [
        ("oscillator", 1, {"start": "nothing"}),
        ("oscillator", 200, {"start": "nothing"}),
        ("oscillator", 1, {"start": "reset"}),
        ("oscillator", 200, {"start": "reset"}),
        ("thermostat", 3, {"start": "restore", "event_indicators": 1}),
        ("thermostat", 200, {"start": "reset", "event_indicators": 1}),
    ],
)
def test_second_differences_of_very_near_points_are_smooth(kind, rate, plan):
    """A UKF with alpha = 1e-3 adds a million times these to its mean."""
    random = np.random.default_rng(4)
    rig = Rig(kind, estimated=(Slot(RATE),), **plan)
    typical = np.array([2, 0.02, rate] if kind == "oscillator" else [20, 20, rate])
    for _ in range(20):
        centre = typical * random.uniform(0.97, 1.03, 3)
        values = rig.propagate(sigma_cloud(centre, 1e-6 * typical), 1.0)
        curvature = values[1:4] + values[4:] - 2 * values[0]
        assert np.abs(curvature[:, :2]).max() < 1e-9 * typical[0]
