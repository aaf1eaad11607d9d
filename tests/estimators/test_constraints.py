"""Constraints: the papers' figures, feasibility, and projections against an optimiser."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

from estimators import (
    EKF,
    UKF,
    Constraints,
    FunctionModel,
    Gaussian,
    Noise,
    Samples,
    SetupError,
    SigmaRule,
)
from tests.estimators.linear import random_covariance, random_linear
from tests.estimators.plants import Reaction, Reactor

METHODS = {
    **{f"ukf {m}": partial(UKF, method=m) for m in UKF._methods},
    **{f"augmented {m}": partial(UKF, method=m, augmented=True) for m in UKF._methods},
    **{f"ekf {m}": partial(EKF, method=m) for m in EKF._methods},
    "ekf iterated": partial(EKF, iterations=4),
    "ukf small alpha": partial(UKF, rule=SigmaRule(0.0825, 0.4775, 0.315)),
}
ACTIVE = [name for name in METHODS if "none" not in name]
POSITIVE = Constraints(lower=0)


def still(states, h=lambda x, u: x):
    return FunctionModel(lambda x, u, dt: x, h, states=states, outputs=states)


def projected(prior, constraints, method):
    """The estimate after a row with nothing measured."""
    states = len(prior.mean)
    estimator = EKF(still(states), Noise(np.ones(states)), constraints=constraints, method=method)
    return estimator.update(prior, 0, np.full(states, np.nan)).mean


@pytest.mark.parametrize(
    ("make", "rmse"),
    [
        (partial(EKF, method="none"), (3.06, 2.88)),
        (EKF, (0.90, 1.32)),
        (partial(UKF, augmented=True, method="none"), (0.88, 0.87)),
        (partial(UKF, augmented=True), (0.451, 0.461)),
        (partial(UKF, augmented=True, rule=SigmaRule(0.0825, 0.4775, 0.315)), (0.253, 0.250)),
        (partial(UKF, augmented=True, rule=SigmaRule(0.47, 0.1, 0.5)), (0.206, 0.215)),
    ],
)
def test_reversible_reaction_matches_an_independent_implementation(make, rmse):
    plant = Reaction()
    truth, samples = plant.simulate(100, 400)
    estimates = make(plant.model, plant.noise, constraints=POSITIVE).run(plant.prior, samples)
    errors = (estimates.mean - truth)[:, 1:]
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=1)).mean(axis=0), rmse, rtol=0.05)


@pytest.mark.parametrize("plant", [Reaction(), Reactor()], ids=["reaction", "reactor"])
@pytest.mark.parametrize("name", ACTIVE)
def test_no_estimate_leaves_the_bounds(plant, name):
    estimator = METHODS[name](plant.model, plant.noise, constraints=Constraints(0, margin=1e-6))
    samples = plant.simulate(15, 4)[1]
    for estimates in (estimator.run(plant.prior, samples), estimator.smooth(plant.prior, samples)):
        assert not estimates.divergences
        assert estimates.mean.min() >= 1e-6
        assert estimates.repairs


@pytest.mark.parametrize("name", ACTIVE)
def test_no_estimate_leaves_linear_and_nonlinear_constraints(name):
    system = random_linear(3, states=4, rows=4, disturbances=1)
    constraints = Constraints(
        upper=[0.5, np.inf, np.inf, np.inf],
        inequalities=([[1, 1, 0, 0]], [0.2]),
        equalities=([[0, 1, 0, -1]], [1]),
        nonlinear=lambda x: x[0] ** 2 + x[2] ** 2 - 1,
    )
    estimator = METHODS[name](system.model, system.noise, constraints=constraints)
    x = estimator.smooth(system.prior, system.samples).mean.T
    assert x[0].max() <= 0.5
    assert (x[0] + x[1]).max() <= 0.2 + 1e-10
    np.testing.assert_allclose([x[1] - x[3], x[0] ** 2 + x[2] ** 2], 1, atol=1e-9)


@pytest.mark.parametrize("name", ACTIVE)
def test_inactive_constraints_change_no_bit(name):
    system = random_linear(4, correlated=True)
    free = METHODS[name](system.model, system.noise).run(system.prior, system.samples)
    for far in (Constraints(-1e3, 1e3), Constraints(inequalities=([[1, 1, 1]], [1e3]))):
        estimator = METHODS[name](system.model, system.noise, constraints=far)
        held = estimator.run(system.prior, system.samples)
        np.testing.assert_array_equal(held.mean, free.mean)
        np.testing.assert_array_equal(held.covariance, free.covariance)
        assert held.repairs == {}


@pytest.mark.parametrize("method", ["clip", "project-estimate"])
@pytest.mark.parametrize("seed", range(6))
def test_projection_is_the_nearest_point_in_its_metric(method, seed):
    rng = np.random.default_rng(seed)
    prior = Gaussian(2 * rng.normal(size=4), random_covariance(rng, 4))
    A, C = rng.normal(size=(3, 4)), rng.normal(size=(1, 4))
    constraints = Constraints(-0.5, 1, inequalities=(A, [0.3] * 3), equalities=(C, [0]))
    metric = prior.covariance if method == "project-estimate" else np.diag(prior.std**2)
    best = minimize(
        lambda x: (x - prior.mean) @ np.linalg.solve(metric, x - prior.mean),
        np.zeros(4),
        method="SLSQP",
        bounds=[(-0.5, 1)] * 4,
        constraints=[
            {"type": "ineq", "fun": lambda x: 0.3 - A @ x},
            {"type": "eq", "fun": lambda x: C @ x},
        ],
        tol=1e-12,
    )
    np.testing.assert_allclose(projected(prior, constraints, method), best.x, atol=1e-5)


def test_projection_onto_a_circle_is_radial():
    circle = Constraints(nonlinear=lambda x: x @ x - 1)
    for radius in (0.3, 1.5, 50):
        nearest = projected(Gaussian([0.6 * radius, 0.8 * radius], [1, 1]), circle, "clip")
        np.testing.assert_allclose(nearest, [0.6, 0.8], atol=1e-5)


def test_a_margin_keeps_an_inequality_strict():
    strict = Constraints(inequalities=([[1, 2]], [1]), margin=[0.01, 0.02])
    assert projected(Gaussian([2, 2], [1, 1]), strict, "clip") @ [1, 2] == pytest.approx(0.95)


@pytest.mark.parametrize("method", ["clip", "project-estimate"])
def test_a_state_that_is_known_moves_only_if_it_must(method):
    total = Constraints(lower=0, equalities=([[1, 1]], [1]))
    np.testing.assert_allclose(projected(Gaussian([0.3, 5], [0, 1]), total, method), [0.3, 0.7])
    np.testing.assert_allclose(projected(Gaussian([2, 2], [0, 0]), total, method), [0.5, 0.5])
    np.testing.assert_allclose(projected(Gaussian([3, 5], [0, 1]), total, method), [1, 0], 0, 1e-9)


@pytest.mark.parametrize(
    ("method", "points"),
    [
        ("project", [[1, 1], [3, 2], [0, 0], [1, 1.5], [1, 0.5]]),
        ("scale-anisotropic", [[1, 1], [3, 2], [0, 0.5], [1, 1.5], [1, 0.5]]),
        ("scale-isotropic", [[1, 1], [2, 1.5], [0, 0.5], [1, 1.25], [1, 0.75]]),
    ],
)
def test_where_each_method_puts_the_sigma_points(method, points):
    seen, root = [], np.array([[2, 1], [0, 0.5]])
    model = still(2, lambda x, u: seen.append(x) or x)
    estimator = UKF(model, Noise([1, 1]), constraints=POSITIVE, method=method)
    estimator.update(Gaussian([1, 1], root.T @ root / 2), 0, [1, 1])
    np.testing.assert_allclose(seen, points, atol=1e-9)


def test_isotropic_scaling_keeps_the_covariance():
    estimator = UKF(still(1), Noise(1), constraints=POSITIVE, method="scale-isotropic")
    updated = estimator.update(Gaussian(0.5, 4), 0, 2)
    assert (updated.mean[0], updated.covariance[0, 0]) == pytest.approx((1.7, 0.8))


def test_qp_correction_solves_each_points_programme():
    prior, measured = Gaussian([2.0, 2.0], [[1, 0.5], [0.5, 1]]), np.array([-0.3, 3.0])
    offsets = np.linalg.cholesky(prior.covariance).T * np.sqrt(2)
    cloud = [(prior.mean + sign * row, 0) for row in offsets for sign in (1, -1)]
    cloud += [(prior.mean, sign * row) for row in 0.5 * np.sqrt(2) * np.eye(2) for sign in (1, -1)]

    def solve(point, noise):
        def cost(x):
            misfit = (measured - x - noise) / 0.5
            return misfit @ misfit + (x - point) @ np.linalg.solve(prior.covariance, x - point)

        return minimize(cost, point, method="SLSQP", bounds=[(0, None)] * 2, tol=1e-14).x

    centre = solve(prior.mean, 0)
    mean = centre + sum(solve(*pair) - centre for pair in cloud) / 4
    estimator = UKF(still(2), Noise([0.25, 0.25]), constraints=POSITIVE, method="qp")
    updated = estimator.update(prior, 0, measured)
    np.testing.assert_allclose(updated.mean, mean, atol=1e-6)
    assert (
        np.abs(UKF(still(2), Noise([0.25, 0.25])).update(prior, 0, measured).mean - mean).max()
        > 0.02
    )


@pytest.mark.parametrize("kind", [UKF, EKF])
def test_the_model_is_never_called_outside_the_bounds(kind):
    def checked(x, *_):
        assert 0 <= x[0] <= 1
        return x

    model = FunctionModel(checked, checked, states=1, outputs=1, derivatives=checked)
    estimator = kind(model, Noise(0.01, diffusion=1), constraints=Constraints(0, 1))
    estimates = estimator.run(Gaussian(-2, 4), Samples(range(6), [-1, -1, 2, 2, 0.5, -1]))
    assert not estimates.divergences


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lower": [0, 0, 0]}, "for 3 states, but the model has 2"),
        ({"lower": [0, 2], "upper": 1}, '"x2" leave no room'),
        ({"lower": 0, "upper": 1, "margin": 0.6}, "leave no room"),
        ({"lower": [0, None]}, "not NaN or None"),
        ({"margin": -1}, "0 or more"),
        ({"inequalities": ([[1, 1]], [1, 2])}, "shapes"),
        ({"lower": 0, "inequalities": ([[1, 1]], [-1])}, "contradict"),
    ],
)
def test_unsound_constraints_are_refused(arguments, words):
    with pytest.raises(SetupError, match=words):
        UKF(still(2), Noise([1, 1]), constraints=Constraints(**arguments))


def test_a_point_far_away_lands_on_the_constraints_to_round_off():
    simplex = Constraints(lower=0, equalities=([[1, 1, 1]], [2]))
    nearest = projected(Gaussian([3e15, -1e15, 2.9e15], [1, 2, 3]), simplex, "clip")
    assert nearest.min() >= 0
    assert nearest.sum() == pytest.approx(2, abs=1e-11)
