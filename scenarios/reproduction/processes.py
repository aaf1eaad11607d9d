"""The fuel-cell conference paper: two stirred tanks, a fermenter, and the SOFC/GT hybrid.

It gives curves only, and says of each plant that both filters converge and the UKF does so faster.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from scenarios.report.study_plots import error_over_time
from scenarios.reproduction.claims import Claim, Figure, better, holds, incomparable
from scenarios.reproduction.lab import Finding, Lab, Runs

_OURS = "The paper gives no noise levels and no prior: ours are those of the scenario."
_SCALED = "Errors are in units of each state's prior standard deviation."


def cstr_series(lab: Lab) -> Finding:
    return _study(
        lab, "cstr-series", "Two stirred tanks in series", 5.0, ("CA1", "T1", "CA2", "T2")
    )


def fermenter(lab: Lab) -> Finding:
    return _study(lab, "fermenter", "Fermenter", 20.0, ("X", "S", "P"))


def _study(lab: Lab, name: str, title: str, transient: float, shown: Sequence[str]) -> Finding:
    settled = lab.run(name, 100, changes={"simulation.score_from": transient})
    early = lab.run(name, 100, changes={"simulation.duration": transient}, suffix="transient")
    panels = {f"{state} in one run.": settled.plots.estimate(state) for state in shown}
    panels["The transient, over all runs."] = error_over_time(early.plots, shown[-1])
    unit = settled.record.job.settings.model.time_unit
    return Finding(
        f"{title} (the fuel-cell conference paper)",
        f"{_OURS} We take the first {transient:g} {unit} as the transient. {_SCALED} "
        f"{settled.tally_note()}.",
        [
            *_converge(settled),
            better(
                "MSE in the transient, UKF / EKF",
                "UKF converges faster",
                early.scaled_ratio("ukf", "ekf"),
            ),
        ],
        lab.show(name, panels),
    )


def sofc_gt(lab: Lab) -> Finding:
    settled = lab.run("sofc-gt", 20)
    simulation = settled.record.job.settings.simulation
    assert simulation and simulation.score_from
    changes = {"simulation.duration": simulation.score_from, "simulation.score_from": None}
    early = lab.run("sofc-gt", 20, changes=changes, suffix="transient")
    seconds = settled.record.study.seconds
    cost = Figure(seconds["ukf"] / seconds["ekf"])
    why = "The papers' gPROMS model is not public, and this one is ours."
    shown = settled.record.job.settings.report.variables or ()
    panels = {
        f"{name}, as in Kandepu's Figures 14 and 15.": settled.plots.estimate(name)
        for name in shown
    }
    panels["The transient, over all runs."] = error_over_time(early.plots, "stack.nH2")
    return Finding(
        "SOFC/GT hybrid (Kandepu 2008, 4.4; the fuel-cell conference paper)",
        f"Our model has the papers' structure, not their numbers. We take the first "
        f"{simulation.score_from:g} s as the transient. {_SCALED} {settled.tally_note()}.",
        [
            *_converge(settled),
            incomparable(
                "MSE in the transient, UKF / EKF",
                "UKF converges far faster",
                early.scaled_ratio("ukf", "ekf"),
                why,
            ),
            holds("CPU time, UKF / EKF", "almost the same", cost, 0.5, 2.0),
        ],
        lab.show("sofc-gt", panels),
    )


def _converge(settled: Runs) -> list[Claim]:
    return [
        holds(
            f"{name.upper()}, share of later errors within 2 std",
            "converges",
            Figure.mean(settled.each(name, "coverage").mean(axis=1)),
            0.9,
            math.inf,
        )
        for name in ("ukf", "ekf")
    ]
