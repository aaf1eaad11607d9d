"""Constrained estimation: the reversible reaction of Kandepu and of Liu, and a harder reactor."""

from __future__ import annotations

import math

from estimators import UKF, SigmaRule, learn_sigma_rule
from scenarios.job import Job
from scenarios.library import bundled_scenarios
from scenarios.loading import load
from scenarios.report.study_plots import error_over_time
from scenarios.reproduction.claims import Claim, better, holds, incomparable, number
from scenarios.reproduction.lab import Finding, Lab, Runs
from scenarios.simulator import Simulator

PAPER_RUNS = 100
_TRAINING_RUNS = 20
_STATES = ("pA", "pB")
_LIU = {"kind": "ukf", "augmented": True, "alpha": 0.0825, "beta": 0.4775, "kappa": 0.3150}
# By estimator: its title, and Liu's "average square root error" of each state.
_TABLE = {
    "ukf-free": ("UKF", ("0.659", "0.658")),
    "ukf": ("Projected UKF", ("0.443", "0.453")),
    "ukf-qp": ("Kolås' QP-based UKF", ("0.40", "0.49")),
    "ukf-liu": ("Projected UKF, Liu's parameters", ("0.055", "0.071")),
    "ukf-learned": ("Projected UKF, parameters learned here", ("0.055", "0.071")),
    "ekf-free": ("EKF", None),
    "ekf": ("Clipped EKF", None),
    "mhe": ("MHE", None),
    "particle": ("Particle filter", None),
}


def reversible_reaction(lab: Lab) -> Finding:
    rule = _learn(lab.seed + 1)
    learned = {f"estimators.ukf-learned.{key}": value for key, value in vars(rule).items()}
    study = lab.run("reversible-reaction", 1000, changes={**learned, "estimators.ukf-liu": _LIU})
    claims = [
        holds(
            "EKF, MAE of pA", "Kandepu: fails", study.mean("ekf-free", "mae", "pA"), 1.0, math.inf
        ),
        better(
            "MSE, projected UKF / clipped EKF",
            "Kandepu: UKF converges faster",
            study.ratio("ukf", "ekf", "overall_mse"),
        ),
        better(
            "MSE, projected UKF / free UKF",
            "Kandepu: constraints help",
            study.ratio("ukf", "ukf-free", "overall_mse"),
        ),
        better(
            "MSE, learned / default parameters",
            "Liu: learning helps",
            study.ratio("ukf-learned", "ukf", "overall_mse"),
        ),
        *_errors(study),
    ]
    pairs = {
        "Without constraints, as Kandepu's Figure 10.": ("ukf-free", "ekf-free"),
        "With constraints, as Kandepu's Figure 11.": ("ukf", "ekf"),
        "As Liu's Figure 3.": ("ukf-free", "ukf", "ukf-learned", "ukf-qp"),
    }
    panels = {caption: study.only(names).plots.estimate("pA") for caption, names in pairs.items()}
    panels["As Kandepu's Figure 12."] = study.only(("ukf-free", "ukf")).plots.phase(*_STATES)
    best = study.only(("ukf", "ukf-learned", "ukf-qp", "mhe", "particle"))
    panels["Over all runs."] = error_over_time(best.plots, "pA")
    return Finding(
        "Reversible reaction (Kandepu 2008, 4.3; Liu, Liu and He)",
        'Liu\'s "average square root error" fits an RMSE in one row and a mean absolute error '
        "(MAE) in others, so each is set beside both. We take 100 steps, and R as the scalar 0.01. "
        f"On {_TRAINING_RUNS} other runs, the Gaussian process learned (alpha, beta, kappa) = "
        f"({rule.alpha:.3f}, {rule.beta:.3f}, {rule.kappa:.3f}). {study.tally_note()}.",
        claims,
        lab.show("reversible-reaction", panels),
    )


def _learn(seed: int) -> SigmaRule:
    scenario = load(bundled_scenarios()["reversible-reaction"], changes={"seed": seed})
    with Simulator(Job.of(scenario)) as simulator:
        bench, samples = simulator.bench, simulator.experiment(range(_TRAINING_RUNS)).samples
        ukf = bench.estimator("ukf")
        assert isinstance(ukf, UKF)
        return learn_sigma_rule(ukf, bench.prior, samples, seed=seed).rule


def _errors(study: Runs) -> list[Claim]:
    claims = []
    for estimator, (title, published) in _TABLE.items():
        for score in ("rmse", "mae"):
            for index, state in enumerate(_STATES):
                label, ours = (
                    f"{title}, {score.upper()} of {state}",
                    study.mean(estimator, score, state),
                )
                claims.append(
                    number(label, published[index], ours, paper_runs=PAPER_RUNS)
                    if published
                    else incomparable(label, "none", ours, "No figure is given.")
                )
    return claims


def three_state_reactor(lab: Lab) -> Finding:
    study = lab.run("three-state-reactor", 100)
    titles = {"ekf-free": "EKF", "ukf": "projected UKF", "ekf": "projected EKF", "mhe": "MHE"}
    why = "The case is not from the five papers."
    panels = {f"{name} in one run.": study.plots.estimate(name) for name in ("cA", "cB", "cC")}
    panels["Over all runs."] = error_over_time(study.plots, "cC")
    return Finding(
        "Three-state reactor (Rawlings and Mayne, Example 4.27)",
        f"A harder case for constraints, over 120 steps; {study.tally_note()}.",
        [
            incomparable(f"MSE, {title}", "none", study.mean(name, "overall_mse"), why)
            for name, title in titles.items()
        ],
        lab.show("three-state-reactor", panels),
    )
