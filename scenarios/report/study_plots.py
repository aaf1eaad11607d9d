"""The plots over many runs. Runs that diverged are in none of them."""

from __future__ import annotations

import numpy as np

from scenarios.report.panel import GREY, Panel
from scenarios.report.plots import RunPlots


def error_over_time(plots: RunPlots, name: str) -> Panel:
    """The root mean square over runs of the error, beside the standard deviation claimed."""
    record = plots.record
    time, index = record.experiment.time, record.scored.names.index(name)
    panel = plots.clock.panel(f"RMS error of {name}", plots.label(name, "Δ "), log=True)
    claimed = name in record.scored.estimated
    for estimator, tally in record.study.tallies.items():
        shade, error = plots.colours[estimator], tally.mean("rows.squared_error")[:, index]
        panel.line(time, np.sqrt(error), estimator, **plots.pens[estimator])
        if claimed:
            std = np.sqrt(tally.mean("rows.variance")[:, index])
            panel.line(time, std, fit=False, color=shade, linestyle=":")
            panel.limits.welcome(np.log10(std[std > 0]), 1.0)
    if claimed:
        panel.line(time[[0, 0]], 0.0, "claimed std", fit=False, color=GREY, linestyle=":")
    return panel


def consistency(plots: RunPlots, key: str) -> Panel | None:
    """For "nees" or "nis": each row's mean over runs, over the value that it should have."""
    record = plots.record
    tallies = {n: t for n, t in record.study.tallies.items() if t.count(f"rows.{key}").any()}
    if not tallies:
        return None
    time, title = record.experiment.time, f"{key.upper()}, mean over runs"
    panel = plots.clock.panel(title, f"{key.upper()} / expected", log=True)
    drawn = []
    for estimator, tally in tallies.items():
        expected = tally.mean(f"rows.{key}_freedom")
        panel.line(time, tally.mean(f"rows.{key}") / expected, estimator, **plots.pens[estimator])
        if tally.diverged not in drawn:  # fewer runs have wider bounds
            low, high = tally.chi_square_bounds(key).T / expected
            panel.band(time, low, high, "95% chi-square bounds")
            panel.limits.fact(np.log10([*low[low > 0], *high[high > 0]]))
            drawn.append(tally.diverged)
    return panel
