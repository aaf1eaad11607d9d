"""Scenarios on linear plants, against an exact Kalman filter."""

import numpy as np
import pandas
import pytest

import fmus
from tests.scenarios.support import TANK, TANK_A, TANK_B, assert_matches, kalman, run, tank_oracle
from tests.support import gemseo_fmu


def check(result, names, oracle):
    means, covariances, likelihood = oracle
    for name, entry in result.summary["estimators"].items():
        assert_matches(result.table(name), names, means, covariances)
        assert entry["log_likelihood"] == pytest.approx(likelihood, abs=1e-2)


@pytest.mark.parametrize("engine", ["auto", "reference"])
@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_uneven_steps_gaps_and_diffusion(tank, engine, interpolation):
    scenario, log = tank
    result = run(scenario, {"model.engine": engine, "data.interpolation": interpolation})
    check(result, ["h", "q"], tank_oracle(log, linear=interpolation == "linear"))


def test_correlations(tank):
    scenario, log = tank
    changes = {
        "states.q.noise": 0.03,
        "correlations": {"prior": [["q", "h", -0.6]], "noise": [["h", "q", 0.5]]},
    }
    P, Q = np.array([[0.25, -0.09], [-0.09, 0.09]]), np.array([[4e-4, 3e-4], [3e-4, 9e-4]])
    check(run(scenario, changes), ["h", "q"], tank_oracle(log, P=P, Q=Q))


def test_an_unknown_input_is_estimated_as_a_parameter(tank):
    scenario, (time, _, y) = tank
    result = run(scenario, {"inputs": {}, "parameters.u": {"start": 1.0, "std": 0.5, "noise": 0.1}})
    oracle = kalman(
        time,
        np.zeros((len(time), 0)),
        y,
        A=np.block([[TANK_A, TANK_B], [np.zeros((1, 3))]]),
        B=np.zeros((3, 0)),
        C=np.array([[1.0, 2.0, 0.0]]),
        mean=[1.2, 0.1, 1.0],
        P=np.diag([0.5, 0.3, 0.5]) ** 2,
        Q=np.diag([0.02, 0.0, 0.1]) ** 2,
        W=np.diag([0.0, 0.05, 0.0]) ** 2,
        R=np.array([[0.01]]),
    )
    check(result, ["h", "q", "u"], oracle)


def test_noise_through_an_input(tank):
    scenario, (_, u, y) = tank
    time = 0.25 * np.arange(len(u))
    frame = pandas.DataFrame({"time": time, "u": u[:, 0], "y": y[:, 0]})
    result = run(scenario, {"inputs.u.disturbance": 0.3}, data=frame)
    values, vectors = np.linalg.eig(TANK_A)
    gain = vectors @ np.diag(np.expm1(0.25 * values) / values) @ np.linalg.solve(vectors, TANK_B)
    Q = np.diag([4e-4, 0.0]) + 0.09 * gain @ gain.T
    check(result, ["h", "q"], tank_oracle((time, u, y), Q=Q))


def test_soft_sensors_and_forecast(tank):
    scenario, (time, u, y) = tank
    changes = {
        "report.soft_sensors": ["total", "square"],
        "forecast": {"horizon": 1.0, "step": 0.4},
    }
    result = run(scenario, changes)
    ahead = time[-1] + np.array([0.4, 0.8, 1.0])
    longer = np.r_[time, ahead], np.r_[u, u[[-1] * 3]], np.r_[y, np.full((3, 1), np.nan)]
    means, covariances, _ = tank_oracle(longer)
    table = pandas.concat([result.table("ukf"), result.table("ukf.forecast")])
    np.testing.assert_allclose(table["time"], longer[0])
    assert_matches(table, ["h", "q"], means, covariances)
    C = np.array([[1.0, 2.0]])
    assert_matches(table, ["total"], means @ C.T, C @ covariances @ C.T)
    np.testing.assert_allclose(table["square"], means[:, 0] ** 2 + covariances[:, 0, 0], rtol=1e-4)


def test_a_swapped_model_with_other_names(tank, tmp_path):
    scenario, log = tank
    (tmp_path / "Other.mo").write_text(
        TANK.replace("Tank", "Other").replace(" h", " z").replace("(h)", "(z)")
    )
    built = fmus.build(tmp_path / "Other.mo")
    result = run(scenario, {"model.path": built.path, "model.names.h": "z"})
    check(result, ["h", "q"], tank_oracle(log))


def test_linear_constraints_hold_in_every_row(tank):
    scenario, _ = tank
    constraints = [{"terms": {"h": 1, "q": 1}, "max": 1.6, "margin": 0.1}]
    free, bound = run(scenario), run(scenario, {"constraints": constraints})
    for name in ("ukf", "ekf"):
        assert free.table(name).eval("h + q").max() > 1.6
        assert bound.table(name).eval("h + q").max() == pytest.approx(1.5, abs=0.02)
        assert bound.table(name).eval("h + q").max() <= 1.5 + 1e-9


def test_a_model_variable_as_an_equality_constraint(tank):
    result = run(tank[0], {"constraints": [{"variable": "square", "equals": 2.25}]})
    for name in ("ukf", "ekf"):
        np.testing.assert_allclose(result.table(name)["h"], 1.5, rtol=1e-6)


def test_openmodelicas_mass_spring_system():
    names = ["x1", "v1", "x2", "v2"]
    A = np.array([[0, 1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 1], [1, 0, -2, 0]], float)
    time = 0.2 * np.arange(100)
    y = (np.sin(time) + np.random.default_rng(2).normal(0, 0.05, 100))[:, None]
    scenario = {
        "model": {"path": gemseo_fmu("MassSpringSystem")},
        "states": {name: {"start": 0.3, "std": 1.0, "noise": 0.01} for name in names},
        "measurements": {"x1": {"std": 0.05}},
        "estimators": {"ukf": {"kind": "ukf"}, "ekf": {"kind": "ekf"}},
    }
    result = run(scenario, data=pandas.DataFrame({"time": time, "x1": y[:, 0]}))
    oracle = kalman(
        time,
        np.zeros((100, 0)),
        y,
        A=A,
        B=np.zeros((4, 0)),
        C=np.eye(4)[:1],
        mean=[0.3] * 4,
        P=np.eye(4),
        Q=1e-4 * np.eye(4),
        R=np.array([[0.0025]]),
    )
    check(result, names, oracle)
    assert "k1 = 1" in result.summary["warnings"][0]


@pytest.mark.parametrize("nominals", [True, False])
def test_states_that_span_twelve_decades(tmp_path, nominals):
    scale = np.array([1e-7, 1.0, 1e5])
    declared = [
        f"Real {n}({f'nominal = {s}, ' * nominals}start = 0);"
        for n, s in zip("abc", scale, strict=True)
    ]
    (tmp_path / "Wide.mo").write_text(f"""model Wide {" ".join(declared)}
        equation
          der(a) = -3 * a + 1e-7 * b;
          der(b) = -1e7 * a - 0.1 * b + 1e-5 * c;
          der(c) = -1e5 * b - 0.2 * c;
        end Wide;""")
    time = 0.3 * np.arange(60)
    y = np.column_stack([0.3 * np.cos(time), np.sin(time)])
    y[::2, 0] = np.nan
    scenario = {
        "model": {"path": tmp_path / "Wide.mo"},
        "states": {
            n: {"start": 0, "std": s, "diffusion": 0.1 * s}
            for n, s in zip("abc", scale, strict=True)
        },
        "measurements": {"a": {"std": 1e-8}, "c": {"std": 1e4}},
        "estimators": {"ukf": {"kind": "ukf"}, "ekf": {"kind": "ekf"}},
    }
    result = run(
        scenario, data=pandas.DataFrame({"time": time, "a": 1e-7 * y[:, 0], "c": 1e5 * y[:, 1]})
    )
    means, covariances, _ = kalman(
        time,
        np.zeros((60, 0)),
        y,
        A=np.array([[-3, 1, 0], [-1, -0.1, 1], [0, -1, -0.2]]),
        B=np.zeros((3, 0)),
        C=np.eye(3)[[0, 2]],
        mean=[0, 0, 0],
        P=np.eye(3),
        Q=np.zeros((3, 3)),
        W=0.01 * np.eye(3),
        R=0.01 * np.eye(2),
    )
    for name in ("ukf", "ekf"):
        assert_matches(
            result.table(name), "abc", means * scale, covariances * np.outer(scale, scale)
        )
