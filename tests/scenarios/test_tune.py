"""Fits and their files, against optima and Hessians of an exact Kalman filter."""

import json
import tomllib
import warnings

import numpy as np
import pandas
import pytest
from scipy.optimize import minimize

import scenarios
from tests.scenarios.support import TANK, TANK_B, fmukf, kalman, run

SCENARIO = """\
format = 1  # the first line

[model]
path = "Tank.mo"

[data]
path = "log.csv"

[inputs]
u = { column = "u" }

[parameters]
a = 1.2  # from the data sheet

[states]
# the upper tank
h = { start = 1.0, std = 0.1, diffusion = 0.3 }
q = { start = 0.0, std = 0.1 }

[measurements]
total = { column = "y", std = 0.02 }
h = { column = "z", std = 0.1 }

[estimators.ukf]
kind = "ukf"

[tune]
fit = ["parameters.a", "states.h.diffusion", "measurements.total.std", "states.q.start"]
"""
C = np.array([[1.0, 2.0], [1.0, 0.0]])


def tune(scenario, changes=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scenarios.RunWarning)
        return scenarios.tune(scenarios.load(scenario, changes=changes), **options)


def column(fit, key):
    return np.array([entry[key] for entry in fit.summary["fitted"].values()], dtype=float)


def dynamics(a):
    return np.array([[-a, 0], [a, -2 * a]])


@pytest.fixture
def plant(tmp_path):
    """A scenario, and its log of a tank with a = 0.5, diffusion 0.1 and sensors of 0.05 and 0.1."""
    random, rows = np.random.default_rng(3), 60
    time = 0.4 * np.arange(rows)
    u, x, states = 1 + np.sign(np.sin(time / 2)), np.array([1.0, 0.3]), []
    for now in u:
        states.append(x)
        for shake in random.normal(0, 0.1 * 0.01**0.5, 40):
            x = x + 0.01 * (dynamics(0.5) @ x + [now, 0]) + [shake, 0]
    y = np.array(states) @ C.T + random.normal(0, [0.05, 0.1], (rows, 2))
    y[7, 0] = y[11, 1] = np.nan
    log = pandas.DataFrame({"time": time, "u": u, "y": y[:, 0], "z": y[:, 1]})
    log.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "Tank.mo").write_text(TANK)
    (tmp_path / "tank.toml").write_text(SCENARIO)
    return tmp_path / "tank.toml", log


def exact(log, values):
    a, diffusion, std, start = values
    return kalman(
        log["time"].to_numpy(),
        log[["u"]].to_numpy(),
        log[["y", "z"]].to_numpy(),
        A=dynamics(a),
        B=TANK_B,
        C=C,
        mean=[1.0, start],
        P=0.01 * np.eye(2),
        Q=np.zeros((2, 2)),
        W=np.diag([diffusion**2, 0]),
        R=np.diag([std**2, 0.01]),
    )


def hessian(function, point, steps):
    moves = np.diag(steps)
    second = [
        [
            sum(s * t * function(point + s * i + t * j) for s in (1, -1) for t in (1, -1))
            for j in moves
        ]
        for i in moves
    ]
    return np.array(second) / (4 * np.outer(steps, steps))


def test_the_fit_and_its_errors_are_those_of_an_exact_filter(plant):
    file, log = plant
    fit = tune(file)

    def loss(values):
        return -exact(log, values)[2]

    best = minimize(loss, [0.5, 0.1, 0.05, 0.3], method="L-BFGS-B", bounds=[(0.01, 1)] * 4)
    covariance = np.linalg.inv(hessian(loss, best.x, 1e-3 * best.x))
    errors = np.sqrt(np.diag(covariance))
    assert np.abs((column(fit, "value") - best.x) / errors).max() < 0.05
    assert column(fit, "standard_error") == pytest.approx(errors, rel=0.02)
    correlation = fit.summary["correlations"]["states.h.diffusion"]["measurements.total.std"]
    assert correlation == pytest.approx(covariance[1, 2] / errors[1] / errors[2], abs=0.02)
    expected = {"before": -loss([1.2, 0.3, 0.02, 0.0]), "after": -best.fun}
    assert fit.summary["log_likelihood"] == pytest.approx(expected, abs=0.01)
    assert not fit.summary["warnings"]


def test_held_out_rows_are_scored_and_do_not_touch_the_fit(plant):
    file, log = plant
    changes = {"tune.hold_out_from": 16.0, "tune.horizons": [1.2]}
    fit = tune(file, changes)
    values, held = column(fit, "value"), fit.summary["held_out"]
    assert column(tune(file, data=log[:40]), "value") == pytest.approx(values, rel=1e-6)
    whole = exact(log, values)[2]
    assert held["log_likelihood"]["after"] == pytest.approx(
        whole - exact(log[:40], values)[2], 1e-4
    )

    misses = []
    for origin in range(39, 57):
        blind = log[: origin + 4].copy()
        blind.loc[origin + 1 :, ["y", "z"]] = np.nan
        misses.append(C[0] @ exact(blind, values)[0][-1] - log["y"][origin + 3])
    forecast = held["forecasts"][0]
    assert (forecast["sensor"], forecast["forecasts"]) == ("total", 18)
    assert forecast["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=1e-3)
    assert forecast["no_change_rmse"] == pytest.approx(np.sqrt((log["y"].diff(3)[42:] ** 2).mean()))


def test_the_command_keeps_comments_paths_and_the_original(plant):
    file, _ = plant
    folder = file.parent
    done = fmukf("tune", file.name, "--out", "deep/er", "--set", "title=Tank", cwd=folder)
    assert done.returncode == 0, done.stderr
    tune(file, {"title": "Tank"}, out=folder)
    for out in ("deep/er", "."):
        assert file.read_text() == SCENARIO
        text = (folder / out / "tank.tuned.toml").read_text()
        for comment in (
            "# the first line",
            "# from the data sheet  # tuned: ±",
            "# the upper tank",
        ):
            assert comment in text
        summary = json.loads((folder / out / "tank.tuned.json").read_text())
        assert summary["format"] == 1
        assert tomllib.loads(text)["title"] == "Tank"
        found = run(folder / out / "tank.tuned.toml").summary["estimators"]["ukf"]
        assert found["log_likelihood"] == pytest.approx(summary["log_likelihood"]["after"])
    assert "parameters.a" in done.stdout


def test_an_edited_result_and_a_linked_original_survive(plant):
    file, _ = plant
    quick, tuned = {"tune.fit": ["parameters.a"]}, file.with_name("tank.tuned.toml")
    tuned.write_text("# my own edits\n")
    tune(file, quick, out=file.parent)
    assert file.with_name("tank.tuned.toml.old").read_text() == "# my own edits\n"
    assert tune(tuned, out=file.parent).file.read_text().count("# tuned:") == 1
    file.unlink()
    file.symlink_to(tuned)
    with pytest.raises(scenarios.ScenarioError, match="would overwrite"):
        tune(file, out=file.parent)


def test_with_nothing_marked_the_noise_is_fitted(plant):
    fit = tune(plant[0], {"tune": None, "parameters.a": 0.5})
    assert "Nothing is marked" in fit.summary["notes"][-1]
    truth = {"states.h.diffusion": 0.1, "measurements.total.std": 0.05, "measurements.h.std": 0.1}
    assert list(fit.summary["fitted"]) == list(truth)
    assert (
        np.abs(column(fit, "value") - list(truth.values())) < 3 * column(fit, "standard_error")
    ).all()


def test_standard_errors_that_rest_on_wrong_noise_are_called_off(plant):
    fit = tune(plant[0], {"tune.fit": ["parameters.a"], "measurements.h.std": 0.01})
    assert any("standard errors are off" in warning for warning in fit.summary["warnings"])


def test_bounds_hold_and_are_named(plant):
    fit = tune(plant[0], {"tune.fit": [{"key": "parameters.a", "min": 0.6}, "measurements.*.std"]})
    entry = fit.summary["fitted"]["parameters.a"]
    assert (entry["value"], entry["status"], entry["standard_error"]) == (0.6, "at-min", None)
    assert any("At a bound" in warning for warning in fit.summary["warnings"])


def test_noise_that_starts_far_too_small_or_at_zero_is_found(plant):
    changes = {"parameters.a": 0.5, "tune.fit": ["states.h.diffusion"]}
    fits = [tune(plant[0], {**changes, "states.h.diffusion": start}) for start in (0.1, 1e-7, 0)]
    assert [column(fit, "value")[0] for fit in fits] == pytest.approx(
        [column(fits[0], "value")[0]] * 3, 0.01
    )


def test_what_the_gate_rejects_does_not_count(plant):
    file, log = plant
    spiked, clean = log.copy(), log.copy()
    spiked.loc[[15, 33], "y"], clean.loc[[15, 33], "y"] = 40.0, np.nan
    gated = tune(file, {"estimators.ukf.gate": 4.0}, data=spiked)
    assert column(gated, "value") == pytest.approx(
        column(tune(file, data=clean), "value"), rel=0.01
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tune.fit": ["parameters.aa"]}, 'Did you mean "parameters.a"'),
        ({"tune.fit": ["a"]}, 'Did you mean "parameters.a"'),
        ({"tune.fit": ["parameters.b"]}, "does not calculate"),
        ({"tune.fit": [{"key": "parameters.a", "mim": 0}]}, 'Did you mean "min"'),
        ({"tune.fit": [{"key": "states.h.diffusion", "max": -1}]}, "no room"),
        ({"parameters.a": {"start": 1, "std": 1}}, "The filter estimates it"),
        ({"tune.estimator": "ufk"}, 'Did you mean "ukf"'),
        ({"tune.hold_out_from": 99.0}, "outside the rows' times"),
        ({"tune.hold_out": 0.999}, "no measured value"),
        ({"estimators": {}}, "no effect without a filter"),
    ],
)
def test_bad_marks_are_explained(plant, changes, words):
    with pytest.raises(scenarios.ScenarioError, match=words):
        tune(plant[0], changes)


def test_tuning_a_simulated_experiment_leaves_its_plant_as_it_was(tmp_path):
    changes = {
        "simulation.steps": 40,
        "tune.fit": ["parameters.mu", "states.x2.noise", "measurements.x1.std"],
    }
    fit = tune("van-der-pol", changes, out=tmp_path)
    before, after = run("van-der-pol", changes), run(fit.file)
    pandas.testing.assert_frame_equal(before.table("simulation"), after.table("simulation"))
    scores = [result.summary["estimators"]["ukf"]["log_likelihood"] for result in (before, after)]
    assert scores == pytest.approx(list(fit.summary["log_likelihood"].values()))
    assert scores[1] > scores[0]


def test_sigma_points_are_learned_from_pooled_runs():
    marks = ["estimators.ukf.alpha", {"key": "estimators.ukf.kappa", "max": 1.0}]
    changes = {"simulation.steps": 15, "simulation.runs": 5, "tune.fit": marks}
    fit = tune("reversible-reaction", changes)
    options = fit.scenario.settings.estimators["ukf"]
    assert options.alpha < 1 and options.beta == 2 and options.kappa <= 1
    mean = run(fit.scenario, workers=1).summary["estimators"]["ukf"]["log_likelihood"]
    before, after = fit.summary["log_likelihood"].values()
    assert after == pytest.approx(5 * mean) and after > before + 1
