"""Simulated experiments: signals, the true plant, its sensors, and closed loops."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from scenarios import RunError, ScenarioError
from scenarios.signals import Signal
from tests.scenarios.support import TANK_A, run

QUIET = {"h": {"start": 2.0, "noise": 0}, "q": {"diffusion": 0}}


def simulated(tank, changes=(), steps=40, **options):
    table = {"step": 0.25, "steps": steps}
    base = {"data": None, "inputs.u": {"value": 1}, "simulation": table}
    return run(tank[0], {**base, **dict(changes)}, **options)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ({"value": 2}, [2, 2, 2, 2]),
        ({"step": {"at": 0.3, "before": 1, "after": 5}}, [1, 1, 5, 5]),
        ({"ramp": {"at": 0.15, "duration": 0.3, "after": 4}}, [0, 0, 2, 4]),
        ({"sine": {"amplitude": 2, "period": 0.6, "offset": 1}}, [1, 3, 1, -1]),
        ({"table": [[0, 0], [0.3, 6]]}, [0, 3, 6, 6]),
        ({"steps": [[0.1, 7], [0.45, 8]]}, [7, 7, 7, 8]),
    ],
)
def test_signals(signal, expected):
    time = 0.15 * np.arange(4)  # the last is a hair below 0.45
    assert Signal(**signal).sample(time) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("start", "step", "at"), [(-0.9, 0.3, 0), (1.7e9, 1e-3, 1.7e9 + 3e-3)])
def test_a_step_comes_at_its_row_wherever_time_starts(tank, start, step, at):
    changes = {"simulation.start": start, "simulation.step": step, "estimators": {}}
    result = simulated(tank, {**changes, "inputs.u.step": {"at": at, "after": 1}}, steps=4)
    assert result.table("simulation")["u"].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    "changes", [{"simulation.duration": 1e300}, {"forecast.horizon": 1e30}], ids=str
)
def test_too_many_rows_are_refused(tank, changes):
    with pytest.raises(ScenarioError, match="more than 100,000,000 steps"):
        simulated(tank, changes)


def test_a_scenario_without_estimators_simulates_a_plant_with_other_parameters(tank):
    changes = {"estimators": {}, "simulation.states": QUIET, "simulation.parameters.a": 0.8}
    table = simulated(tank, changes).table("simulation")
    np.testing.assert_allclose(table["h"], 1.25 + 0.75 * np.exp(-0.8 * table["time"]), rtol=1e-5)


def test_the_true_noise_has_the_size_and_the_correlation_asked(tank):
    changes = {
        "estimators": {},
        "states.q": {"noise": 0.03},
        "correlations": {"noise": [["h", "q", 0.6]], "noise_measurement": [["h", "total", -0.5]]},
    }
    table = simulated(tank, changes, steps=4000).table("simulation")
    offset = table[["h", "q"]].to_numpy() - [2.0, 1.0]
    values, vectors = np.linalg.eig(TANK_A)
    transition = vectors @ np.diag(np.exp(0.25 * values)) @ np.linalg.inv(vectors)
    error = (table["measured(total)"] - table["total"]).to_numpy()
    noise = np.column_stack([offset[1:] - offset[:-1] @ transition.T, error[1:]])
    assert noise.std(axis=0) == pytest.approx([0.02, 0.03, 0.1], rel=0.05)
    assert np.corrcoef(noise.T)[np.triu_indices(3, 1)] == pytest.approx([0.6, -0.5, 0], abs=0.05)


def test_true_diffusion_is_carried_through_the_dynamics(tank):
    changes = {"estimators": {}, "states.h.noise": 0, "simulation.step": 5.0}
    table = simulated(tank, changes, steps=3000).table("simulation")
    assert table["q"][10:].std() == pytest.approx(0.05 / np.sqrt(2), rel=0.05)


@pytest.mark.parametrize(
    ("sensor", "expected"),
    [
        ({"bias": 0.5}, lambda t, y: y + 0.5),
        ({"resolution": 0.25}, lambda t, y: np.round(y * 4) / 4),
        ({"period": 1.0}, lambda t, y: np.where(t % 1 == 0, y, np.nan)),
        ({"dropout": 1.0}, lambda t, y: y * np.nan),
        ({"fault": {"at": 2, "until": 5, "bias": 1}}, lambda t, y: y + ((t >= 2) & (t < 5))),
        (
            {"fault": {"at": 2, "gain": 2, "drift": 3}},
            lambda t, y: y + (t >= 2) * (y + 3 * (t - 2)),
        ),
        ({"fault": {"at": 2, "stuck": True}}, lambda t, y: np.where(t >= 2, y[7], y)),
        ({"fault": {"at": 2, "dead": True}}, lambda t, y: np.where(t >= 2, np.nan, y)),
    ],
)
def test_sensors(tank, sensor, expected):
    changes = {"estimators": {}, "simulation.sensors.total": {"std": 0, **sensor}}
    table = simulated(tank, changes).table("simulation")
    np.testing.assert_allclose(table["measured(total)"], expected(table["time"], table["total"]))


def test_the_scores_are_those_of_the_tables(tank):
    result = simulated(
        tank, {"simulation.score_from": 1.0, "parameters.a": {"start": 0.4, "std": 0.1}}
    )
    truth, found = result.table("simulation")[4:], result.table("ukf")[4:]
    entry = result.summary["estimators"]["ukf"]
    assert (truth["a"] == 0.5).all()
    for name in ("h", "q", "a"):
        error = found[name] - truth[name]
        assert entry["rmse"][name] == pytest.approx(np.sqrt(np.mean(error**2)))
        assert entry["mae"][name] == pytest.approx(np.mean(np.abs(error)))
        assert entry["coverage"][name] == np.mean(np.abs(error) <= 2 * found[f"std({name})"])
    error = (found[["h", "q", "a"]] - truth[["h", "q", "a"]]).to_numpy()
    inverse = np.linalg.inv(result.estimates["ukf"].covariance[4:])
    assert entry["nees"]["mean"] == pytest.approx(
        np.einsum("ti,tij,tj->t", error, inverse, error).mean()
    )
    output_error = found.eval("h + 2 * q") - truth["total"]
    assert entry["outputs"]["mse"]["total"] == pytest.approx(np.mean(output_error**2))


def test_a_true_plant_that_fails_says_when():
    with pytest.raises(RunError, match="The true plant failed at time"):
        run("van-der-pol", {"simulation.states.x1.start": 5.0})


CONTROLLER = """
model Control
  parameter Real gain = 1;
  input Real y, setpoint;
  output Real u = gain * (setpoint - y) + integral;
  Real integral(start = 0, fixed = true);
equation
  der(integral) = 0.3 * (setpoint - y);
end Control;
"""


def test_a_loop_is_closed_through_an_unmeasured_state(tank, tmp_path):
    (tmp_path / "Control.mo").write_text(CONTROLLER)
    controller = {
        "path": "Control.mo",
        "estimator": "ekf",
        "parameters": {"gain": 0.7},
        "inputs": {"y": {"estimate": "q"}, "setpoint": {"value": 2.0}},
    }
    changes = {"inputs.u": {"controller": "u"}, "simulation.controller": controller}
    result = simulated(tank, {**changes, "simulation.states": QUIET}, steps=200)
    truth, error = result.table("simulation"), 2.0 - result.table("ekf")["q"].to_numpy()
    commands = np.r_[0.7 * 1.9, (0.7 * error + 0.3 * 0.25 * np.cumsum(error))[:-1]]
    np.testing.assert_allclose(truth["u"], commands, rtol=1e-5)
    state = np.array([2.0, 0.0])
    for u in commands[:20]:
        state = solve_ivp(lambda _, x, u=u: TANK_A @ x + [u, 0], (0, 0.25), state, rtol=1e-9).y[
            :, -1
        ]
    assert truth[["h", "q"]].iloc[20].tolist() == pytest.approx(state, rel=1e-4)
    assert truth["q"][100:].mean() == pytest.approx(2.0, abs=0.02)
    batch = simulated(tank, changes, runs=3, workers=1)
    alone = batch.table("ekf")["q"] - batch.table("simulation")["q"]
    assert batch.table("ekf.runs")["mae(q)"][0] == pytest.approx(np.abs(alone).mean(), rel=1e-12)
