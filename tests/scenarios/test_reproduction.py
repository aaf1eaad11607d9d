"""The papers' studies at reduced run counts, against an independent NumPy implementation."""

import json

import numpy as np
import pytest

from scenarios.reproduction import suite
from scenarios.reproduction.claims import Figure, better, number
from tests.scenarios.support import fmukf

# By study: the runs, and for each label the independent value and how far that is itself unsure.
CHECKS = {
    "square-transform": (
        2,
        {
            "Exact mean": (52, 1e-9),
            "Unscented variance": (2816, 1e-9),
            "Linearised variance": (2304, 1e-3),
        },
    ),
    "van-der-pol": (
        200,
        {
            "Tuning (16), MSE, EKF": (0.00062, 5e-6),
            "Tuning (16), MSE, UKF": (0.00062, 5e-6),
            "Tuning (17), MSE, EKF": (0.074, 0.004),
            "Tuning (17), MSE, UKF": (0.074, 0.004),
        },
    ),
    "van-der-pol-model-error": (30, {"MSE, EKF": (0.00081, 5e-6), "MSE, UKF": (0.00081, 5e-6)}),
    "induction-machine": (40, {"MSE, UKF": (0.059, 0.002), "Median MSE, EKF": (0.057, 0.006)}),
    "reversible-reaction": (
        30,
        {
            "EKF, RMSE of pA": (3.06, 0.05),
            "Clipped EKF, RMSE of pA": (0.90, 0.005),
            "Clipped EKF, MAE of pB": (1.21, 0.005),
            "UKF, RMSE of pB": (0.87, 0.005),
            "UKF, MAE of pA": (0.63, 0.005),
            "Projected UKF, RMSE of pA": (0.451, 0.001),
            "Projected UKF, RMSE of pB": (0.461, 0.001),
            "Projected UKF, MAE of pA": (0.151, 0.001),
            "Projected UKF, Liu's parameters, MAE of pA": (0.083, 0.002),
            "Projected UKF, parameters learned here, MAE of pB": (0.071, 0.002),
            "Particle filter, RMSE of pA": (0.157, 0.015),
        },
    ),
    "ph-transform": (
        2,
        {
            "Table 2, unscented mean": (6.0749, 1.5e-4),
            "Table 2, unscented variance": (0.070054, 3e-5),
            "Table 2, Monte Carlo variance": (0.070568, 3e-5),
            "pH at the point (32)": (5.0003, 5e-5),
            "pH at x(0)": (7.0, 5e-5),
        },
    ),
    "ph-state": (
        8,
        {
            "Experiment I, pH MSE, UKF / EKF": (0.755, 0.025),
            "Experiment II, pH MSE, UKF / EKF": (0.755, 0.025),
            "Experiment I, state MSE, UKF / EKF": (1.0, 0.01),
        },
    ),
    "ekf-stability": (
        4,
        {
            "Small error and noise, share of runs diverged, continuous EKF": (0, 0),
            "Small error and noise, share of runs diverged, discrete EKF": (0, 0),
            "Small error and noise, share of rows outside (15) and (16)": (0, 0),
            "Large initial error, share of runs diverged, continuous EKF": (1, 0),
            "Large initial error, share of runs diverged, discrete EKF": (1, 0),
        },
    ),
}
CONVERGES = {
    f"{name}, share of later errors within 2 std": (0.954, 0.02) for name in ("UKF", "EKF")
}
CHECKS |= {"cstr-series": (5, CONVERGES), "fermenter": (10, CONVERGES), "sofc-gt": (2, CONVERGES)}


def claims_of(study, runs, folder):
    finding = suite.reproduce(study, folder, most_runs=runs, workers=1)[study]
    assert all((folder / picture.file).stat().st_size for picture in finding.pictures)
    return {claim.label: claim for claim in finding.claims}


@pytest.mark.parametrize("study", CHECKS)
def test_a_study_meets_the_independent_values(study, tmp_path):
    runs, checks = CHECKS[study]
    claims = claims_of(study, runs, tmp_path)
    for label, (value, unsure) in checks.items():
        low, high = claims[label].interval or (0, 0)
        sampling = 0.8 * (high - low)  # three standard errors
        assert claims[label].ours == pytest.approx(value, abs=unsure + sampling), label
    if study.startswith("van-der-pol"):
        ratios = [claim for label, claim in claims.items() if label.endswith("UKF / EKF")]
        assert {claim.verdict for claim in ratios} == {"does not reproduce"}


def test_constraints_rescue_the_three_state_reactor(tmp_path):
    claims = claims_of("three-state-reactor", 3, tmp_path)
    assert claims["MSE, MHE"].ours < claims["MSE, EKF"].ours / 30


def test_the_command_writes_one_report(tmp_path):
    done = fmukf(
        "reproduce", "ph-parameter", "--runs", "60", "--workers", "1", "--out", "out", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    written = json.loads((tmp_path / "out" / "reproduction.json").read_text(encoding="utf-8"))
    for claim in written["studies"]["ph-parameter"]["claims"]:
        assert claim["interval"][0] < claim["ours"] < claim["interval"][1]
        assert claim["label"] in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    summary = json.loads((tmp_path / "out" / "ph-parameter-late" / "summary.json").read_text())
    assert summary["estimators"]["ukf"]["rmse"]["Kx"] < 3e-7 / 10


@pytest.mark.parametrize(
    ("published", "paper_runs", "verdict"),
    [("1.05", 10, "reproduces"), ("1.05", 1000, "does not reproduce"), ("1", 1000, "reproduces")],
)
def test_a_number_is_judged_by_its_rounding_and_both_sampling_errors(
    published, paper_runs, verdict
):
    assert number("", published, Figure(1.01, 0.1, 1000), paper_runs=paper_runs).verdict == verdict


@pytest.mark.parametrize(
    ("factor", "scatter", "verdict"),
    [
        (0.8, 0.01, "reproduces"),
        (0.99, 0.001, "does not reproduce"),
        (0.93, 0.5, "cannot be compared"),
    ],
)
def test_better_needs_five_percent_over_the_whole_interval(factor, scatter, verdict):
    below = np.linspace(1, 2, 20)
    above = factor * below + scatter * np.resize([1, -1], 20)
    assert better("", "", Figure.ratio(above, below)).verdict == verdict
