"""Romanenko, Santos and Afonso (2004): state and parameter estimation on the pH process."""

from __future__ import annotations

import numpy as np

from scenarios.report.panel import Panel
from scenarios.report.study_plots import error_over_time
from scenarios.reproduction.claims import Claim, better, incomparable, number
from scenarios.reproduction.lab import Finding, Lab, Runs

_NO_STEP = "It depends on the sample time, which the paper does not give."
# Table 3: the MSE of x1, x2, x3 and the pH.
_TABLE = {
    "I": {
        "ekf": ("2.7106e-9", "2.7089e-9", "2.7901e-9", "0.12448"),
        "ukf": ("2.6999e-9", "2.6974e-9", "2.7789e-9", "0.084324"),
    },
    "II": {
        "ekf": ("8.8688e-9", "5.3505e-9", "6.9480e-9", "10.466"),
        "ukf": ("8.4134e-9", "5.0173e-9", "6.6868e-9", "9.279"),
    },
}


def ph_state(lab: Lab) -> Finding:
    claims, panels, notes = [], {}, []
    for experiment, variant, figure in (("I", None, 7), ("II", "mismatch", 8)):
        study = lab.run("ph-state", 450, variant)
        claims += _table_3(study, experiment)
        notes.append(f"{experiment}: {study.tally_note()}")
        if variant is None:
            panels["One run, as the paper's Figure 6."] = study.plots.estimate("pH")
        for name in ("x1", "pH"):
            caption = f"Experiment {experiment}, {name}, as in its Figure {figure}."
            panels[caption] = error_over_time(study.plots, name)
    return Finding(
        "pH, state estimation (Romanenko 2004, 4.2)",
        "The paper gives no sample time or length: we take 10 s, and two periods of the acid flow. "
        "The pH error is that of h(estimate) against h(truth), after the update. Both filters "
        f"start from P = 0, and the UKF has kappa = -4. {'; '.join(notes)}.",
        claims,
        lab.show("ph-state", panels),
    )


def _table_3(study: Runs, experiment: str) -> list[Claim]:
    table, prefix = _TABLE[experiment], f"Experiment {experiment}"
    claims = [
        incomparable(
            f"{prefix}, MSE of {name}, {key.upper()}",
            row[index],
            study.mean(key, "mse", name),
            _NO_STEP,
        )
        for index, name in ((0, "x1"), (3, "pH"))
        for key, row in table.items()
    ]
    ukf, ekf = (np.array(table[key], dtype=float) for key in ("ukf", "ekf"))
    states, ph = study.ratio("ukf", "ekf", "overall_mse"), study.ratio("ukf", "ekf", "mse", "pH")
    return [
        *claims,
        number(
            f"{prefix}, state MSE, UKF / EKF",
            f"{ukf[:3].sum() / ekf[:3].sum():.2f}",
            states,
            paper_runs=450,
        ),
        number(f"{prefix}, pH MSE, UKF / EKF", f"{ukf[3] / ekf[3]:.2f}", ph, paper_runs=450),
        better(f"{prefix}, which has the lower pH error", "UKF", ph),
    ]


def ph_parameter(lab: Lab) -> Finding:
    study = lab.run("ph-parameter", 5000)
    changes = {"simulation.score_from": 10.0}
    late = lab.run("ph-parameter", 5000, changes=changes, suffix="late")
    panels = {
        "One run.": study.plots.estimate("Kx"),
        "As the paper's Figure 9.": _squared_error(study),
    }
    return Finding(
        "pH, estimating Kx (Romanenko 2004, 4.3)",
        "The paper gives a curve only. We take steps of 10 s for 20 min, concentrations that are "
        f"known, and a prior for Kx whose standard deviation is its error. {study.tally_note()}.",
        [
            better(
                "MSE of Kx, UKF / EKF",
                "UKF converges faster",
                study.ratio("ukf", "ekf", "mse", "Kx"),
            ),
            better(
                "The same after 10 min", "UKF ends lower", late.ratio("ukf", "ekf", "mse", "Kx")
            ),
        ],
        lab.show("ph-parameter", panels),
    )


def _squared_error(study: Runs) -> Panel:
    record, plots = study.record, study.plots
    panel = plots.clock.panel("Mean squared error of Kx", "MSE [mol²/l²]", log=True)
    for name, tally in record.study.tallies.items():
        error = tally.mean("rows.squared_error")[:, record.scored.names.index("Kx")]
        panel.line(record.experiment.time, error, name, **plots.pens[name])
    return panel
