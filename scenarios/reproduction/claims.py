"""A published figure or statement beside ours, and the rules that give its verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np

from estimators.model import Array

Verdict = Literal["reproduces", "does not reproduce", "cannot be compared"]

RULES = (
    "Intervals are 95% confidence intervals over runs. A figure reproduces if it differs from ours "
    "by no more than its rounding and the sampling error of both studies, the paper's at its own "
    "number of runs. A statement that one filter is better reproduces if its error, on the same "
    "noise, is lower by at least 5% over the whole interval."
)
_Z = 1.959964
_BETTER = 0.95


@dataclass(frozen=True)
class Claim:
    """`ours` and `interval` are None where no run finished. `why` explains the verdict."""

    label: str
    published: str
    ours: float | None
    interval: tuple[float, float] | None
    verdict: Verdict
    why: str


@dataclass(frozen=True)
class Figure:
    """Our figure, and the spread of one run's share in it: its standard error is spread / √runs."""

    value: float
    spread: float = 0.0
    runs: int = 1

    @classmethod
    def mean(cls, values: Array) -> Figure:
        if len(values) < 2:
            return cls(math.nan)
        return cls(float(np.mean(values)), float(np.std(values, ddof=1)), len(values))

    @classmethod
    def ratio(cls, above: Array, below: Array) -> Figure:
        """Of two means over the same runs, by the delta method."""
        if len(above) < 2:
            return cls(math.nan)
        value = float(np.mean(above) / np.mean(below))
        return cls(value, float(np.std(above - value * below, ddof=1) / np.mean(below)), len(above))

    @property
    def interval(self) -> tuple[float, float] | None:
        from scipy.special import stdtrit

        if self.runs < 2:
            return None
        half = stdtrit(self.runs - 1, 0.975) * self.spread / math.sqrt(self.runs)
        return self.value - half, self.value + half

    def claim(self, label: str, published: str, verdict: Verdict, why: str) -> Claim:
        if math.isnan(self.value):
            return Claim(
                label, published, None, None, "cannot be compared", "Too few runs finished."
            )
        return Claim(label, published, self.value, self.interval, verdict, why)


def number(
    label: str,
    published: str,
    ours: Figure,
    *,
    paper_runs: int = 1,
    slack: float = 0.0,
    remark: str = "",
) -> Claim:
    """A printed number. `slack` is how far ours may be off for what the paper leaves uncertain."""
    exponent = Decimal(published).as_tuple().exponent
    rounding = 0.5 * 10.0 ** int(exponent)
    allowed = rounding + slack + _Z * ours.spread * math.sqrt(1 / ours.runs + 1 / paper_runs)
    gap = float(published) - ours.value
    if abs(gap) <= allowed:
        return ours.claim(label, published, "reproduces", remark)
    factor = float(published) / ours.value
    how = f"{abs(factor - 1):.1%} {'higher' if gap > 0 else 'lower'}"
    if not 0.5 < factor < 2:
        how = f"{factor:.3g} times ours"
    return ours.claim(
        label, published, "does not reproduce", f"The paper's is {how}. {remark}".strip()
    )


def better(label: str, published: str, ratio: Figure, remark: str = "") -> Claim:
    """A statement that the error above the line is the smaller."""
    low, high = ratio.interval or (ratio.value, ratio.value)
    if high <= _BETTER:
        return ratio.claim(label, published, "reproduces", remark)
    if low <= _BETTER:
        return ratio.claim(label, published, "cannot be compared", "The runs are too few to tell.")
    how = "The other is the better." if low > 1 / _BETTER else "The two are within 5%."
    if high > 1 / _BETTER >= low:
        how = "It is no better."
    return ratio.claim(label, published, "does not reproduce", f"{how} {remark}".strip())


def holds(
    label: str, published: str, ours: Figure, low: float, high: float, remark: str = ""
) -> Claim:
    """A statement in words, which we take to mean that our figure lies between two limits."""
    verdict: Verdict = "reproduces" if low <= ours.value <= high else "does not reproduce"
    limits = f"at most {high:g}" if low == -math.inf else f"at least {low:g}"
    if math.isfinite(high - low):
        limits = f"{low:g} to {high:g}" if high > low else f"exactly {low:g}"
    return ours.claim(label, published, verdict, f"Taken to mean {limits}. {remark}".strip())


def incomparable(label: str, published: str, ours: Figure, why: str) -> Claim:
    return ours.claim(label, published, "cannot be compared", why)
