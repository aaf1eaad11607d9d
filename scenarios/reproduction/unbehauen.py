"""Unbehauen: the continuous-time EKF's error stays bounded if it starts small and the noise is."""

from __future__ import annotations

import math

import numpy as np

from scenarios.reproduction.claims import Figure, holds
from scenarios.reproduction.lab import Finding, Lab

_FILTER = "continuous"


def ekf_stability(lab: Lab) -> Finding:
    claims, panels = [], {}
    for variant, title in (
        (None, "Small error and noise"),
        ("large-error", "Large initial error"),
        ("large-noise", "Large noise"),
    ):
        study = lab.run("ekf-stability", 50, variant)
        published, limits = ("may diverge", (0.5, math.inf)) if variant else ("bounded", (0.0, 0.0))
        for name, kind in ((_FILTER, "continuous"), ("ekf", "discrete")):
            claims.append(
                holds(
                    f"{title}, share of runs diverged, {kind} EKF",
                    published,
                    study.diverged(name),
                    *limits,
                )
            )
        alone = study.only([_FILTER])
        panels[f"{title}."] = alone.plots.estimate("x2")
        panels[f"{title}: the largest eigenvalue of P, which (16) bounds."] = (
            alone.plots.diagnostic("p_max")
        )
        if variant is None:
            monitor = study.record.outcomes[_FILTER].filtered.estimates.diagnostics
            broken = Figure(float(np.nanmean(monitor["bounds_broken"])))
            claims.append(
                holds(f"{title}, share of rows outside (15) and (16)", "none", broken, 0.0, 0.0)
            )
    return Finding(
        "Stability of the continuous-time EKF (Unbehauen, Theorem 1)",
        "The text stops before its examples, so the plant is ours: x1' = x2, "
        "x2' = -x1 + (x1² + x2² - 1) x2, y = x1, over 1,000 steps of 0.01. The estimate starts at "
        "(0.5, 0.5), or for a large error at (1.5, 1); large noise has a standard deviation of "
        f"1,000 in place of 1. {study.count} runs of each.",
        claims,
        lab.show("ekf-stability", panels),
    )
