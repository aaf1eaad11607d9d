"""Shared by the scenario tests: the command, small models, and an exact Kalman filter."""

import csv
import json
import os
import subprocess
import sys
import warnings

import numpy as np
from scipy.linalg import expm

import scenarios
from tests.support import ROOT

COMMAND = [sys.executable, "-P", "-m", "scenarios"]

TANK = """
model Tank
  parameter Real a(unit = "1/s") = 0.5;
  parameter Real b = 2 * a;
  input Real u;
  Real h(unit = "m", start = 1, fixed = true, min = 0);
  Real q(unit = "m", start = 0, fixed = true);
  Real total = h + 2 * q;
  Real square = h * h;
equation
  der(h) = -a * h + u;
  der(q) = a * h - b * q;
end Tank;
"""
TANK_A, TANK_B = np.array([[-0.5, 0.0], [0.5, -1.0]]), np.array([[1.0], [0.0]])

TANK_SCENARIO = """
format = 1
[model]
path = "Tank.mo"
[data]
path = "log.csv"
[inputs]
u = { column = "u" }
[states]
h = { start = 1.2, std = 0.5, noise = 0.02 }
q = { start = 0.1, std = 0.3, diffusion = 0.05 }
[measurements]
total = { column = "y", std = 0.1 }
[estimators.ukf]
kind = "ukf"
[estimators.ekf]
kind = "ekf"
"""


def write_tank(folder, rows=40):
    """A model, a log with uneven steps and gaps, and a scenario. Gives the scenario and the log."""
    generator = np.random.default_rng(1)
    time = np.cumsum(generator.uniform(0.1, 0.5, rows))
    u = 1 + np.sin(time)
    y = 2 + np.sin(time - 1) + generator.normal(0, 0.1, rows)
    y[[5, 6, 20]] = np.nan
    cells = np.column_stack([time, u, y]).tolist()
    lines = [",".join(map(repr, row)).replace("nan", "") for row in cells]
    (folder / "log.csv").write_text("\n".join(["time,u,y", *lines]) + "\n")
    (folder / "Tank.mo").write_text(TANK)
    (folder / "tank.toml").write_text(TANK_SCENARIO)
    return folder / "tank.toml", (time, u[:, None], y[:, None])


def tank_oracle(log, **changes):
    settings = {
        "A": TANK_A,
        "B": TANK_B,
        "C": np.array([[1.0, 2.0]]),
        "mean": [1.2, 0.1],
        "P": np.diag([0.5, 0.3]) ** 2,
        "Q": np.diag([0.02, 0.0]) ** 2,
        "W": np.diag([0.0, 0.05]) ** 2,
        "R": np.array([[0.01]]),
    }
    return kalman(*log, **{**settings, **changes})


def kalman(time, u, y, *, A, B, C, mean, P, Q, R, W=None, linear=False):
    """The exact filter of x' = Ax + Bu. Gives means, covariances and the log-likelihood."""
    n, m = B.shape
    x, means, covariances, likelihood = np.array(mean, float), [], [], 0.0
    for k in range(len(time)):
        if k and (dt := time[k] - time[k - 1]) > 0:
            M = np.zeros((n + 2 * m, n + 2 * m))
            M[:n, :n], M[:n, n : n + m], M[n : n + m, n + m :] = A, B, np.eye(m)
            E = expm(M * dt)
            x = E[:n] @ np.concatenate([x, u[k - 1], linear * (u[k] - u[k - 1]) / dt])
            P = E[:n, :n] @ P @ E[:n, :n].T + Q
            if W is not None:
                V = expm(np.block([[-A, W], [np.zeros((n, n)), A.T]]) * dt)
                P = P + V[n:, n:].T @ V[:n, n:]
        seen = ~np.isnan(y[k])
        if seen.any():
            H = C[seen]
            S = H @ P @ H.T + R[np.ix_(seen, seen)]
            e, K = y[k, seen] - H @ x, P @ H.T @ np.linalg.inv(S)
            likelihood -= (e @ np.linalg.solve(S, e) + np.linalg.slogdet(2 * np.pi * S)[1]) / 2
            x, P = x + K @ e, P - K @ S @ K.T
        means.append(x)
        covariances.append(P)
    return np.array(means), np.array(covariances), likelihood


def assert_matches(table, names, means, covariances, tolerance=1e-3):
    """Estimates within `tolerance` standard deviations of the oracle's."""
    for index, name in enumerate(names):
        std = np.sqrt(covariances[:, index, index])
        assert np.max(np.abs(table[name] - means[:, index]) / std) < tolerance, name
        np.testing.assert_allclose(table[f"std({name})"], std, rtol=tolerance)


def run(scenario, changes=None, **options):
    """`scenarios.run`, with no report and its warnings left in the summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scenarios.RunWarning)
        return scenarios.run(scenarios.load(scenario, changes=changes), report=False, **options)


def environment(**more):
    return {**os.environ, "PYTHONPATH": str(ROOT), **more}


def fmukf(*arguments, cwd, stdin=None, **variables):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        input=stdin,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=300,
    )


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)

    def column(cells):
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            return list(cells)

    return {name: column([row[index] for row in rows]) for index, name in enumerate(header)}


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))
