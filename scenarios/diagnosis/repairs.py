"""How often bounds, gating and numerical repairs acted, and whether the filter stopped."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import Finding, listed


class _Kind(NamedTuple):
    words: str
    often: float = np.inf  # times for each row with a measurement
    advice: str = ""


_BOUNDS = (
    "Give the states the `min` and `max`, and if need be a `margin`, within which the model works."
)
_KINDS = {
    "projected_points": _Kind("bounds moved a sample point"),
    "scaled_points": _Kind("bounds drew a sigma point in"),
    "constrained_windows": _Kind("bounds acted in a window"),
    "redundant_measurements": _Kind("a measurement was redundant"),
    "projected_estimates": _Kind(
        "bounds moved the estimate",
        0.2,
        "If the plant does not really rest on a bound, check `min`, `max` and the model.",
    ),
    "outliers": _Kind(
        "the gate rejected a measurement",
        0.05,
        "Check the sensors, or raise the estimator's `gate` or the `std` under `[measurements]`.",
    ),
    "indefinite_covariances": _Kind(
        "a covariance had to be repaired", 0.01, "Use `alpha = 1` and a `kappa` of 0 or more."
    ),
    "retried_points": _Kind("the model failed at a point", 0.05, _BOUNDS),
    "failed_particles": _Kind("the model failed at a particle", 1.0, _BOUNDS),
    "unconverged_windows": _Kind("a window did not converge", 0.05, "Raise `iterations`."),
}


def repair_findings(case: Case) -> Iterator[Finding]:
    counts, rows = case.estimates.repairs, max(case.end, 1)
    if not counts:
        yield Finding("repairs", "ok", "No bound or repair had to act.")
        return
    kinds = {key: _KINDS.get(key, _Kind(f"{key.replace('_', ' ')} occurred")) for key in counts}
    updates = np.count_nonzero(~np.isnan(case.estimates.innovation).all(axis=1))
    often = [key for key, kind in kinds.items() if counts[key] > max(kind.often * updates, 3)]
    parts = [
        f"{kinds[key].words} {'once' if counts[key] == 1 else f'{counts[key]:,} times'}"
        for key in dict.fromkeys([*often, *counts])
    ]
    yield Finding(
        "repairs",
        "caution" if often else "ok",
        f"In {rows:,} row{'s' * (rows > 1)}, {listed(parts, len(parts))}.",
        " ".join(dict.fromkeys(kinds[key].advice for key in often)),
        details={"counts": counts},
    )


def stability_findings(case: Case) -> Iterator[Finding]:
    for stop in case.estimates.divergences:
        yield Finding(
            "divergence",
            "alarm",
            f"The estimate of {stop.variable} diverged at {case.when(stop.step)}. "
            f"{stop.reason[:1].upper()}{stop.reason[1:]}",
            "Give the states their `min` and `max` and a better `start`, or try another `kind` of "
            "estimator.",
            [stop.variable],
            {"time": stop.time},
        )
    broken = np.flatnonzero(case.estimates.diagnostics.get("bounds_broken", np.empty(0)) > 0)
    if len(broken):
        yield Finding(
            "stability_bounds",
            "caution",
            f"The bounds of the stability theorem fail in {len(broken):,} of {case.end:,} rows, "
            f"first at {case.when(broken[0])}. Nothing then guarantees that the error stays small.",
            "Start nearer the truth, or revise `c_max`, `p_min` and `p_max`.",
            details={"time": case.experiment.time[broken[0]]},
        )
