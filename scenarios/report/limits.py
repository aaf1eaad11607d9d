"""The range of an axis, such that a wide prior or a runaway filter does not flatten the rest."""

from __future__ import annotations

import numpy as np

from estimators.model import Array

Range = tuple[float, float]

_FAR = 30.0  # times the span of the others, for an estimate that has run away
_WILD = 20.0  # times the span of the bulk, for a reading such as -9999


class Limits:
    """Gathers what must be in view, and what should be if it lies near enough to that."""

    def __init__(self) -> None:
        self._facts: list[Range] = []
        self._means: list[Range] = []
        self._bands: list[Range] = []
        self._welcome: list[tuple[Range, float]] = []

    def fact(self, values: Array) -> None:
        """Truth, measurements and inputs: all of them, but for a few wild values."""
        if len(values):
            low, high = np.quantile(values[:: len(values) // 20_000 + 1], [0.01, 0.99])
            reach = _WILD * (high - low) or np.inf
            tame = values[(low - reach <= values) & (values <= high + reach)]
            self._facts.append((tame.min(), tame.max()))

    def estimate(self, mean: Array, half_width: Array, *, stopped: bool = False) -> None:
        """An estimate with its band, from where that has come down to about its last width."""
        if not len(mean):
            return
        if stopped:  # its last rows are its way out
            mean, half_width = (part[: len(part) // 2 + 1] for part in (mean, half_width))
        last = half_width[-(len(mean) // 10 + 1) :].max()
        calm = half_width <= 10 * last if last > 0 else np.ones(len(mean), dtype=bool)
        calm[: len(mean) // 20] = False
        width = np.minimum(half_width[calm], 2 * last)
        self._means.append((mean[calm].min(), mean[calm].max()))
        self._bands.append(((mean[calm] - width).min(), (mean[calm] + width).max()))
        self.welcome(np.array(self._bands[-1]), 0.5)
        self.welcome(mean, 1.5)
        self.welcome(np.array([(mean - half_width).min(), (mean + half_width).max()]), 0.5)

    def welcome(self, values: Array, spans: float) -> None:
        """Values to take in, if the range need grow by no more than so many of its spans."""
        if len(values):
            self._welcome.append(((values.min(), values.max()), spans))

    def range(self) -> Range | None:
        narrowest = sorted(self._bands, key=lambda pair: pair[1] - pair[0])[:1]
        if not (anchors := self._facts + narrowest):
            return None
        low, high = _union(anchors)
        reach = _FAR * (high - low) or np.inf
        near = [pair for pair in self._means if low - reach < pair[0] and pair[1] < high + reach]
        low, high = _union(anchors + near)
        span = high - low
        lows = [below for (below, _), spans in self._welcome if low - below <= spans * span]
        highs = [above for (_, above), spans in self._welcome if above - high <= spans * span]
        low, high = min([low, *lows]), max([high, *highs])
        size = max(abs(low), abs(high))
        margin = 0.05 * (high - low) if high - low > 1e-12 * size else 0.05 * size or 1.0
        return low - margin, high + margin


def _union(ranges: list[Range]) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)
