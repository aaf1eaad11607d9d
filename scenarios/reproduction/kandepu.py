"""Kandepu, Foss and Imsland (2008): the Van der Pol oscillator and the induction machine."""

from __future__ import annotations

import math

import numpy as np

from scenarios.report.panel import Panel
from scenarios.report.study_plots import error_over_time
from scenarios.reproduction.claims import Figure, better, holds, incomparable, number
from scenarios.reproduction.lab import Finding, Lab, Runs

PAPER_RUNS = 100
_LINEAR = "Both states are measured and the step is short, so a correct EKF equals the UKF."


def van_der_pol(lab: Lab) -> Finding:
    claims, panels, notes = [], {}, []
    for tuning, far, random, figures, published in (
        ("(16)", None, "random", (3, 4), {"ekf": "0.18", "ukf": "0.02"}),
        ("(17)", "distrust", "random-distrust", (5, 6), {"ekf": "0.23", "ukf": "0.09"}),
    ):
        study = lab.run("van-der-pol", 1000, random)
        notes.append(f"{tuning}: {study.tally_note()}")
        for name, value in published.items():
            ours = study.mean(name, "overall_mse")
            claims.append(
                number(f"Tuning {tuning}, MSE, {name.upper()}", value, ours, paper_runs=PAPER_RUNS)
            )
        ratio = study.ratio("ukf", "ekf", "overall_mse")
        claims.append(better(f"Tuning {tuning}, MSE, UKF / EKF", "UKF far better", ratio, _LINEAR))
        single = lab.run("van-der-pol", 1, far, {"simulation.steps": 400})
        label = f"Tuning {tuning} from (0, 5), EKF's RMS error after 30 s"
        remark = "The EKF converges." if (late := _late_error(single, "ekf")).value < 0.5 else ""
        claims.append(holds(label, "does not converge", late, 0.5, math.inf, remark))
        panels[f"Tuning {tuning}, as the paper's Figure {figures[0]}."] = single.plots.estimate(
            "x2"
        )
        panels[f"Tuning {tuning}, as its Figure {figures[1]}."] = single.plots.phase("x1", "x2")
    return Finding(
        "Van der Pol in reverse time (Kandepu 2008, 4.1.1)",
        "The paper gives no length: we take 100 steps for the Monte Carlo studies, and 400 for the "
        f"single runs. The MSE is averaged over both states. {'; '.join(notes)}.",
        claims,
        lab.show("van-der-pol", panels),
    )


def van_der_pol_model_error(lab: Lab) -> Finding:
    study = lab.run("van-der-pol-model-error", 1000)
    claims = [
        incomparable(
            f"MSE, {name.upper()}",
            "a curve",
            study.mean(name, "overall_mse"),
            "No figure is given.",
        )
        for name in ("ekf", "ukf")
    ]
    ratio = study.ratio("ukf", "ekf", "overall_mse")
    claims.append(better("MSE, UKF / EKF", "EKF sensitive, UKF robust", ratio, _LINEAR))
    amplitude, phase = _polar_errors(study)
    panels = {
        "As the paper's Figure 7.": study.plots.estimate("x1"),
        "In the phase plane.": study.plots.phase("x1", "x2"),
        "As its Figure 8: the amplitude.": amplitude,
        "As its Figure 8: the phase.": phase,
    }
    return Finding(
        "Van der Pol with a model error (Kandepu 2008, 4.1.2)",
        f"400 steps, our choice; {study.tally_note()}.",
        claims,
        lab.show("van-der-pol-model-error", panels),
    )


def induction_machine(lab: Lab) -> Finding:
    study = lab.run("induction-machine", 400)
    rare = "A rare run that goes astray, in either filter, can double the mean."
    claims = []
    for name, published in (("ekf", "0.13"), ("ukf", "0.05")):
        label, each = f"MSE, {name.upper()}", study.each(name, "overall_mse")
        median = Figure(float(np.median(each)))
        claims += [
            number(label, published, Figure.mean(each), paper_runs=PAPER_RUNS, remark=rare),
            incomparable(f"Median {label}", "none", median, "The paper gives only the mean."),
        ]
    claims.append(better("MSE, UKF / EKF", "UKF better", study.ratio("ukf", "ekf", "overall_mse")))
    panels = {
        f"{name}, as in the paper's Figure 9.": study.plots.estimate(name)
        for name in ("x1", "x3", "x5")
    }
    panels["Over all runs."] = error_over_time(study.plots, "x5")
    return Finding(
        "Induction machine (Kandepu 2008, 4.2)",
        "Table 1's last columns look shifted: we take k6 = -0.018, k7 = 4.643 and k8 = -4.448. The "
        "MSE is mostly that of the first seconds, so it depends on the length, which the paper "
        f"leaves open: we take 500 steps. {study.tally_note()}.",
        claims,
        lab.show("induction-machine", panels),
    )


def _in_the_plane(runs: Runs, estimator: str) -> tuple[np.ndarray, np.ndarray]:
    """The estimate and the truth as complex numbers x1 + i x2."""
    truth, mean = (
        runs.record.experiment.truth,
        runs.record.outcomes[estimator].filtered.estimates.mean,
    )
    return mean[:, 0] + 1j * mean[:, 1], truth["x1"] + 1j * truth["x2"]


def _late_error(runs: Runs, estimator: str) -> Figure:
    estimate, truth = _in_the_plane(runs, estimator)
    late = runs.record.experiment.time > 30
    return Figure(float(np.sqrt(np.mean(np.abs(estimate - truth)[late] ** 2))))


def _polar_errors(runs: Runs) -> tuple[Panel, Panel]:
    plots, time = runs.plots, runs.record.experiment.time[1:]
    amplitude = plots.clock.panel("Error in amplitude", "Δ r")
    phase = plots.clock.panel("Error in phase", "Δ angle [rad]")
    for estimator, pen in plots.pens.items():
        estimate, truth = (values[1:] for values in _in_the_plane(runs, estimator))
        amplitude.line(time, np.abs(estimate) - np.abs(truth), estimator, **pen)
        phase.line(time, np.angle(estimate / truth), estimator, **pen)
    return amplitude, phase
