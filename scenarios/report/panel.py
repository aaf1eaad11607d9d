"""One plot, with the few kinds of mark that the reports use. Make it inside a Gallery."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.model import Array
from scenarios.report.limits import Limits
from scenarios.report.thinning import BUCKETS, envelope, extreme_rows

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a52b3", "#8c6d31")
"""For the estimators. The first six are Okabe and Ito's, which the colour-blind can tell apart."""
INK, GREY, RED = "#1c2430", "#7b8491", "#b42318"

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_ROW = 6.0, 0.85, 0.3, 0.45, 0.5, 0.19  # inches
_LEGEND_LETTERS = 88
_HUGE = 1e150  # the renderer's arithmetic overflows on the last values of a diverging filter


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shortened(text: str, most: int) -> str:
    """One printable line. The end of a dotted name tells the most, so the middle goes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-(most - most // 3 - 1) :]}"


class Panel:
    """Marks leave out NaN, thin long series, and choose the y range. `axes` is matplotlib's.

    `height` is that of the axes, in inches. With `log`, the y axis is logarithmic.
    """

    def __init__(
        self, title: str, x_label: str, y_label: str, *, height: float = 1.9, log: bool = False
    ) -> None:
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        self.title, self._height, self._log = title, height, log
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        for axis, most in ((self.axes.xaxis, 6), (self.axes.yaxis, 5 + int(height))):
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))  # ticks are slow
        self.axes.set_xlabel(shortened(x_label, 60))
        self.axes.set_ylabel(shortened(y_label, int(17 * height)))
        self.limits = Limits()
        self._legend: dict[str, Any] = {}
        self._asides: dict[str, Any] = {}  # they come last in the legend
        self._dots: list[tuple[Array, Array, str]] = []

    def line(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, fit: bool = True, **style: Any
    ) -> None:
        """A curve over increasing x. Without `fit`, it may leave the axes."""
        x, y = self._finite(x, y)
        rows = extreme_rows(x, y)
        self._plot(x[rows], y[rows], label, {"marker": "o" if len(x) == 1 else "", **style})
        if fit:
            self.limits.fact(self._scaled(y))

    def path(self, x: ArrayLike, y: ArrayLike, label: str = "", **style: Any) -> None:
        """A curve that may go back and forth, as in a phase portrait."""
        x, y = self._finite(x, y)
        order = np.arange(len(x), dtype=float)
        rows = np.union1d(extreme_rows(order, x, 5 * BUCKETS), extreme_rows(order, y, 5 * BUCKETS))
        self._plot(x[rows], y[rows], label, style)

    def points(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, fit: bool = True, **style: Any
    ) -> None:
        """Dots over increasing x. One that lies beyond the axes shows as a triangle at the edge."""
        x, y = self._finite(x, y)
        rows, extremes = np.arange(0, len(x), len(x) // (4 * BUCKETS) + 1), extreme_rows(x, y)
        size = float(np.interp(len(rows), [30, 300, 2000], [4.0, 2.8, 1.7]))
        size *= style.pop("linewidth", 1.3) ** 0.6 / 1.17
        style = {"color": GREY, "marker": "o", "markersize": size, "markeredgewidth": 0, **style}
        self._plot(x[rows], y[rows], label, {"linestyle": "", **style})
        self._dots.append((x[extremes], y[extremes], style["color"]))
        if len(rows) < len(x):  # as dots, the extremes would pass for clusters of their own
            faint = {"color": style["color"], "linewidth": 0.5, "alpha": 0.35, "zorder": 1.4}
            self._plot(x[extremes], y[extremes], "", faint)
        if fit:
            self.limits.fact(self._scaled(y))

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", **style: Any
    ) -> None:
        """A shaded range over increasing x. It has no say in the y range."""
        x, low, high = self._finite(x, low, high)
        x, low, high = envelope(x, low, high)
        mark: Any
        style = {"color": GREY, "alpha": 0.2, **style}
        if len(x) and x[0] == x[-1]:
            mark = self.axes.vlines(x, low, high, linewidth=8, **style)
        else:
            mark = self.axes.fill_between(x, low, high, linewidth=0, **style)
        if label:
            self._asides.setdefault(label, mark)

    def estimate(
        self,
        x: ArrayLike,
        mean: ArrayLike,
        std: ArrayLike,
        label: str = "",
        *,
        color: str,
        shade: float = 0.2,
        stopped: bool = False,
        **style: Any,
    ) -> None:
        """A curve in a band of two standard deviations. `stopped` is for one that diverged."""
        x, mean, std = self._finite(x, mean, std)
        self.band(x, mean - 2 * std, mean + 2 * std, color=color, alpha=shade)
        self.line(x, mean, label, fit=False, color=color, **style)
        self.limits.estimate(mean, 2 * std, stopped=stopped)

    def ellipse(self, mean: Array, covariance: Array, **style: Any) -> None:
        """The contour at two standard deviations of a Gaussian in the plane."""
        if np.isfinite(covariance).all() and np.isfinite(mean).all():
            std = np.sqrt(np.diag(covariance))
            lag = np.arccos(np.clip(covariance[0, 1] / (std.prod() or 1.0), -1, 1))
            angle = np.linspace(0, 2 * np.pi, 73)
            x, y = mean[:, None] + 2 * std[:, None] * np.cos([angle, angle + lag])
            self.path(x, y, **{"linewidth": 0.7, **style})

    def moment(self, x: float, label: str = "", **style: Any) -> None:
        """A vertical line."""
        mark = self.axes.axvline(x, **{"color": GREY, "linewidth": 1, "linestyle": "--", **style})
        if label:
            self._asides.setdefault(label, mark)

    def finish(self) -> None:
        """Set the y range, and lay the parts out at fixed distances, which costs no drawing."""
        self._set_range()
        self._legend |= self._asides
        labels = [shortened(label, 36) for label in self._legend]
        columns = max(_LEGEND_LETTERS // (max(map(len, labels), default=0) + 7), 1)
        if sum(len(label) + 7 for label in labels) <= _LEGEND_LETTERS:
            columns = max(len(labels), 1)
        below = _BOTTOM + _LEGEND_ROW * max(-(-len(labels) // columns), 1) + 0.08
        whole, width = below + self._height + _TOP, _WIDTH - _LEFT - _RIGHT
        self.figure.set_size_inches(_WIDTH, whole)
        self.axes.set_position(
            (_LEFT / _WIDTH, below / whole, width / _WIDTH, self._height / whole)
        )
        self.axes.xaxis.set_label_coords(0.5, -0.34 / self._height)
        self.axes.yaxis.set_label_coords(-0.66 / width, 0.5)
        title = shortened(self.title, 64)
        self.figure.text(0.02, 1 - 0.22 / whole, title, fontsize=10, fontweight="bold")
        if labels:
            marks = list(self._legend.values())
            legend = self.figure.legend(
                marks, ["-"] * len(marks), loc="lower center", ncols=columns
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set_text(label)  # given directly, a label that starts with _ would be dropped

    def _set_range(self) -> None:
        limits = self.limits.range()
        if limits is None:
            return
        low, high = np.power(10.0, limits) if self._log else limits
        if self._log:
            self._use_logarithm(high / low)
        self.axes.set_ylim(low, high)
        for x, y, shade in self._dots:
            for beyond, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
                if beyond.any():
                    style: dict[str, Any] = {"color": shade, "markersize": 3.5, "clip_on": False}
                    self.axes.plot(x[beyond], np.full(beyond.sum(), edge), marker, **style)

    def _use_logarithm(self, ratio: float) -> None:
        """With plain numbers at the ticks: the usual ones need mathtext, which is off and slow."""
        from matplotlib import ticker

        self.axes.set_yscale("log")
        if ratio < 5:
            self.axes.yaxis.set_major_locator(ticker.MaxNLocator(5))
        elif ratio < 200:
            self.axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=9))
        self.axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        self.axes.yaxis.set_minor_locator(ticker.NullLocator())

    def _plot(self, x: Array, y: Array, label: str, style: dict[str, Any]) -> None:
        (mark,) = self.axes.plot(x, y, **{"color": INK, **style})
        if label and len(x):
            self._legend.setdefault(label, mark)

    def _scaled(self, y: Array) -> Array:
        return np.log10(y[y > 0]) if self._log else y

    @staticmethod
    def _finite(*series: ArrayLike) -> list[Array]:
        arrays = np.broadcast_arrays(*(np.asarray(values, dtype=float) for values in series))
        there = np.logical_and.reduce([np.abs(values) < _HUGE for values in arrays])
        return list(arrays) if there.all() else [values[there] for values in arrays]
