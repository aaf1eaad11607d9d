"""The unscented transform against linearisation: of x², and of the pH."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import cosim
import fmus
from estimators import Gaussian, Interval, SigmaRule, linearise, unscented_transform
from estimators.model import Array
from scenarios.report.panel import GREY, INK, Panel, colour
from scenarios.reproduction.claims import Claim, Figure, better, number
from scenarios.reproduction.lab import Finding, Lab

Function = Callable[[Array], Array]
"""From points (points, dimensions) to one value for each."""

POINT_26 = np.array([9.3e-4, 5.4885e-4, 4.3116e-4])
POINT_32 = np.array([9.484e-4, 4.194e-4, 5.242e-4])
_START = np.array([8.8e-4, 5.4e-4, 6.8e-4])
_LAST_DIGIT = 1e-8  # of x2 and x3 in POINT_26
_PAPER_SAMPLES = 1_000_000
_VARIANCES = np.geomspace(2e-11, 2e-9, 13)
_PENS: dict[str, dict[str, Any]] = {
    "exact": {"color": INK, "linestyle": "--"},
    "linearised": {"color": colour(1)},
    "unscented": {"color": colour(0)},
}


class Moments(NamedTuple):
    mean: float
    variance: float


def _quadrature(
    function: Function, mean: Array, variance: float, nodes: int
) -> tuple[Array, Array]:
    """The values on a grid about the mean, and their Gaussian weights."""
    axis = np.linspace(-5.5, 5.5, nodes) if len(mean) > 1 else np.linspace(-10, 10, nodes)
    grid = np.stack(np.meshgrid(*[axis] * len(mean)), axis=-1).reshape(-1, len(mean))
    weights = np.exp(-np.square(grid).sum(axis=1) / 2)
    return function(mean + np.sqrt(variance) * grid), weights / weights.sum()


def _moments(
    function: Function, mean: Array, variance: float, rule: SigmaRule
) -> dict[str, Moments]:
    """Of the function of independent Gaussians with this variance, in three ways."""
    values, weights = _quadrature(function, mean, variance, 41 if len(mean) > 1 else 2001)
    exact = float(weights @ values)
    belief = Gaussian(mean, np.full(len(mean), variance))
    found = {
        "linearised": linearise(lambda x: function(x[None]), belief, perturbation=1e-6),
        "unscented": unscented_transform(lambda x: function(x[None]), belief, rule),
    }
    return {
        "exact": Moments(exact, float(weights @ np.square(values - exact))),
        **{name: Moments(g.mean.item(), g.covariance.item()) for name, g in found.items()},
    }


def square(lab: Lab) -> Finding:
    found = _moments(lambda x: np.square(x[:, 0]), np.array([6.0]), 16.0, SigmaRule())
    published = {
        "linearised": ("36.00", "2304"),
        "unscented": ("52.00", "2816"),
        "exact": ("51.43", "2686"),
    }
    closed = "In closed form the mean is 6² + 16, and the variance 4 · 6² · 16 + 2 · 16²."
    claims = [
        number(
            f"{method.capitalize()} {moment}",
            text,
            Figure(ours),
            remark=closed * (method == "exact"),
        )
        for method, texts in published.items()
        for moment, text, ours in zip(Moments._fields, texts, found[method], strict=True)
    ]
    panel = _picture("y = x²", "x", "y", lambda x: np.square(x[:, 0]), 6.0, 4.0, 1.0)
    return Finding(
        "The transform of x² (Kandepu 2008, 2.3)",
        "x has the mean 6 and the variance 16. Exact moments are by quadrature.",
        claims,
        lab.show("square-transform", {"As the paper's Figure 1.": panel}),
    )


def ph(lab: Lab) -> Finding:
    path = fmus.build("ph-neutralization").path
    with cosim.FmuModel(
        path, outputs=["pH"], states=["x1", "x2", "x3"], inputs=["qA", "qB"]
    ) as model:
        flows = np.array([1.0, 0.265])

        def acidity(points: Array) -> Array:
            return model.observe(points[None], 0.0, flows).values[0, :, 0]

        claims = _table_2(acidity)
        claims += [
            number(f"pH at {name}", text, Figure(acidity(point[None]).item()))
            for name, text, point in (("the point (32)", "5.0", POINT_32), ("x(0)", "7.0", _START))
        ]
        curve = _picture(
            "pH against x1",
            "x1 [mol/l]",
            "pH",
            _along_x1(acidity, POINT_26),
            POINT_26[0],
            5e-10**0.5,
            3**0.5,
        )
        panels = {"As the paper's Figure 2.": _titration(model), "As its Figure 3.": curve}
        for name, figure, point in (("(26)", 4, POINT_26), ("(32)", 5, POINT_32)):
            sweep = [
                _moments(acidity, point, variance, SigmaRule.julier(0.0)) for variance in _VARIANCES
            ]
            for moment, panel in zip(Moments._fields, _sweep_panels(name, sweep), strict=True):
                panels[f"The {moment}, as in its Figure {figure}."] = panel
                claims.append(_sweep_claim(name, moment, sweep))
    return Finding(
        "The transform of the pH (Romanenko 2004, 4.1)",
        "The pH is the FMU's, from the charge balance (23). The point (26) is printed truncated; "
        "x2 = 5.4885e-4 and x3 = 4.3116e-4 are fitted to Table 2's linearised pair, which thus "
        "agrees by construction. Their last digit is allowed for in each verdict. We take "
        "kappa = 2 in one dimension, and quadrature in place of Monte Carlo.",
        claims,
        lab.show("ph-transform", panels),
    )


def _along_x1(acidity: Function, point: Array) -> Function:
    return lambda x1: acidity(np.column_stack([x1, np.tile(point[1:], (len(x1), 1))]))


def _table_2(acidity: Function) -> list[Claim]:
    def table(point: Array) -> dict[str, Moments]:
        return _moments(_along_x1(acidity, point), point[:1], 5e-10, SigmaRule.julier(2.0))

    found = table(POINT_26)
    corners = [
        table(POINT_26 + _LAST_DIGIT / 2 * np.array([0, *signs]))
        for signs in itertools.product((-1, 1), repeat=2)
    ]
    values, weights = _quadrature(_along_x1(acidity, POINT_26), POINT_26[:1], 5e-10, 2001)
    mean, variance = found["exact"]
    sampling = 1.96 * np.sqrt(
        np.array([variance, weights @ (values - mean) ** 4 - variance**2]) / _PAPER_SAMPLES
    )
    published = {
        "linearised": ("linearised", "6.1252", "0.045471"),
        "unscented": ("unscented", "6.0748", "0.070087"),
        "exact": ("Monte Carlo", "6.0765", "0.070755"),
    }
    claims = []
    for method, (title, *texts) in published.items():
        slack = np.abs(np.array([corner[method] for corner in corners]) - found[method]).max(axis=0)
        slack += sampling * (method == "exact")
        for moment, text, ours, allowed in zip(
            Moments._fields, texts, found[method], slack, strict=True
        ):
            claims.append(number(f"Table 2, {title} {moment}", text, Figure(ours), slack=allowed))
    return claims


def _sweep_claim(point: str, moment: str, sweep: list[dict[str, Moments]]) -> Claim:
    """The errors summed over the sweep. They are exact figures, and so have no interval."""
    unscented, linearised = (
        sum(
            abs(getattr(found[method], moment) - getattr(found["exact"], moment)) for found in sweep
        )
        for method in ("unscented", "linearised")
    )
    label = f"Error of the {moment} about {point}, unscented / linearised"
    return better(label, "unscented is closer", Figure(unscented / linearised))


def _sweep_panels(point: str, sweep: list[dict[str, Moments]]) -> tuple[Panel, Panel]:
    across = "variance of each state [1e-9 mol²/l²]"
    residual = Panel(f"Exact less computed mean, about {point}", across, "Δ pH")
    spread = Panel(f"Variance of the pH, about {point}", across, "variance", log=True)
    exact = np.array([found["exact"].mean for found in sweep])
    for method, pen in _PENS.items():
        mean, variance = np.array([found[method] for found in sweep]).T
        spread.line(1e9 * _VARIANCES, variance, method, **pen)
        if method != "exact":
            residual.line(1e9 * _VARIANCES, exact - mean, method, **pen)
    return residual, spread


def _titration(model: cosim.FmuModel) -> Panel:
    """The pH at which the tank settles, for each flow of base."""
    base = np.linspace(0.0, 5.0, 1001)
    flows = np.column_stack([np.ones_like(base), base])
    start = np.tile(model.initial_state, (len(base), 1, 1))
    settled = model.propagate(start, Interval(0.0, 100.0, flows, flows)).values
    panel = Panel("Titration curve", "qB [l/min]", "pH")
    panel.line(base, model.observe(settled, 100.0, flows).values.ravel(), color=colour(0))
    return panel


def _picture(
    title: str, across: str, up: str, function: Function, mean: float, std: float, spread: float
) -> Panel:
    """A function, its tangent at the mean, and the sigma points."""
    x, points = (
        mean + std * np.linspace(-3.2, 3.2, 200),
        mean + std * spread * np.array([-1.0, 0, 1]),
    )
    centre, beside = function(np.array([[mean], [mean + 1e-5 * std]]))
    panel = Panel(title, across, up)
    panel.line(x, function(x[:, None]), "function", color=GREY)
    panel.line(
        x,
        centre + (beside - centre) * (x - mean) / (1e-5 * std),
        "linearised",
        fit=False,
        **_PENS["linearised"],
    )
    panel.points(points, function(points[:, None]), "sigma points", markersize=7, color=colour(0))
    return panel
