"""Are the innovations the size that the filter expects, unbiased and white?

A departure is reported if chance cannot explain it and it is large enough to matter. On a long log
the second condition decides, as no model is exact.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from estimators.model import Array
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import CHANCE, Finding, chi_square_limit, listed, rounded

FEWEST = 10  # innovations of a sensor, for a test of its bias or whiteness
_LAGS = 10
_VARIANCE_RANGE = (0.6, 1.3)  # of the innovations, as a share of what is expected
_LEAST_BIAS = 0.1  # standard deviations
_LEAST_CORRELATION = 0.1
_TUNE = "`fmukf tune` fits them."


def innovation_findings(case: Case) -> Iterator[Finding]:
    used = case.estimates.used[case.settled]
    series = {}
    for index, sensor in enumerate(case.sensors):
        values = case.standardised(index)[used[:, index]]
        if len(values := values[np.isfinite(values)]):
            series[sensor] = values
    long = {sensor: values for sensor, values in series.items() if len(values) >= FEWEST}
    if series and ((size := _size(case, series)).level == "alarm" or long):
        yield size
    if long:
        yield _bias(case, long)
        yield _whiteness(long)
    else:
        yield Finding(
            "evidence",
            "caution",
            "There are too few measurements to judge the filter by its innovations.",
            f"Run on a log in which a sensor has well over {FEWEST} values.",
        )


def _departure(total: float, freedom: float, chance: float) -> int:
    """1 if a sum of squares is too large for its degrees of freedom, -1 if too small, else 0."""
    low, high = (freedom * share for share in _VARIANCE_RANGE)
    if total > max(high, chi_square_limit(chance, freedom)):
        return 1
    return -int(total < min(low, chi_square_limit(1 - chance, freedom)))


def _size(case: Case, series: dict[str, Array]) -> Finding:
    """The NIS of all sensors together, and each sensor's own, against chi-square bounds."""
    nis = case.estimates.nis[case.settled]
    total, freedom = np.nansum(nis), case.estimates.used[case.settled][~np.isnan(nis)].sum()
    ratios = {sensor: float(np.mean(np.square(values))) for sensor, values in series.items()}
    sides = {
        sensor: _departure(ratios[sensor] * len(values), len(values), CHANCE / 2 / len(series))
        for sensor, values in series.items()
    }
    overall, ratio = _departure(total, freedom, CHANCE / 2), total / freedom
    details = {"nis_ratio": ratio, "nis_ratio_by_sensor": ratios}
    nis_words = f"The NIS is {rounded(ratio, 3)} times its expected value."
    side = 1 if 1 in (overall, *sides.values()) else min(overall, *sides.values())
    if not side:
        text = f"The innovations are the size that the filter expects. {nis_words}"
        return Finding("innovation_size", "ok", text, details=details)
    names = sorted((s for s in series if sides[s] == side), key=lambda s: -side * ratios[s])
    factor = rounded(np.sqrt(ratios[names[0]] if names else ratio))
    text = (
        f"The innovations{f' of {listed(names)}' if names else ''} are "
        f"{'larger' if side > 0 else 'smaller'} than the filter expects"
        f" ({factor} times{f' for {names[0]}' if len(names) > 1 else ''}), so its bands are "
        f"{'too narrow' if side > 0 else 'wider than they need be'}. {nis_words}"
    )
    advice = (
        f"{'Raise' if side > 0 else 'Lower'} `std` under `[measurements]`, or `noise` or "
        f"`diffusion` under `[states]`; {_TUNE}"
    )
    level = "alarm" if side > 0 else "caution"
    return Finding("innovation_size", level, text, advice, names, details)  # type: ignore[arg-type]


def _bias(case: Case, series: dict[str, Array]) -> Finding:
    """Student's t test of each sensor's mean."""
    from scipy.special import stdtrit

    means = {sensor: float(values.mean()) for sensor, values in series.items()}

    def biased(sensor: str) -> bool:
        count = len(series[sensor])
        limit = stdtrit(count - 1, 1 - CHANCE / 2 / len(series)) / np.sqrt(count)
        return abs(means[sensor]) > max(_LEAST_BIAS, limit * series[sensor].std(ddof=1))

    names = sorted(filter(biased, series), key=lambda sensor: -abs(means[sensor]))
    details = {"standardised_mean": means}
    if not names:
        return Finding("innovation_bias", "ok", "The innovations are unbiased.", details=details)
    worst = case.sensors.index(names[0])
    offset = np.nanmean(case.estimates.innovation[case.settled, worst])
    return Finding(
        "innovation_bias",
        "alarm",
        f"The innovations of {listed(names)} are biased. On average, {names[0]} reads "
        f"{case.amount(names[0], abs(offset))} {'above' if offset > 0 else 'below'} its "
        "prediction.",
        "Check the sensor's calibration and `unit`, and the `start` of the states. If a model "
        "parameter may be off, estimate it: give it a `start` and a `std` under `[parameters]`.",
        names,
        details,
    )


def _whiteness(series: dict[str, Array]) -> Finding:
    tests = {
        sensor: _portmanteau(values, CHANCE / len(series)) for sensor, values in series.items()
    }
    details = {"autocorrelation": {sensor: test[1] for sensor, test in tests.items()}}
    names = sorted((s for s in tests if tests[s][0]), key=lambda s: -abs(tests[s][1]))
    if not names:
        text = "The innovations are white. No error foretells the next."
        return Finding("innovation_whiteness", "ok", text, details=details)
    _, correlation, lag = tests[names[0]]
    advice = (
        "The filter follows the plant too slowly, or the model lacks something. Raise `noise` or "
        "`diffusion` under `[states]`, or estimate a doubtful parameter; "
        if correlation > 0
        else "The filter chases noise, or the model lacks an oscillation. Raise `std` under "
        "`[measurements]`, or lower `noise` or `diffusion` under `[states]`; "
    )
    return Finding(
        "innovation_whiteness",
        "alarm",
        f"The innovations of {listed(names)} are not white. Those of {names[0]} have a correlation "
        f"of {correlation:.2f} with the {'next' if lag == 1 else f'one {lag} readings later'}.",
        advice + _TUNE,
        names,
        details,
    )


def _portmanteau(values: Array, chance: float) -> tuple[bool, float, int]:
    """Whether the values are correlated, their strongest autocorrelation, and its lag.

    This is Box and Pierce's test with each lag's variance taken from the data, so that outliers
    and a changing noise level do not pass for correlation.
    """
    centred = values - values.mean()
    squares = np.square(centred)
    lags = range(1, min(_LAGS, len(values) // 5) + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    variances = np.array([squares[lag:] @ squares[:-lag] for lag in lags])
    if not variances.all():
        return False, 0.0, 1
    strongest = int(np.abs(products).argmax())
    correlation = float(products[strongest] / squares.sum())
    unlikely = np.sum(products**2 / variances) > chi_square_limit(chance, len(lags))
    return bool(unlikely and abs(correlation) > _LEAST_CORRELATION), correlation, strongest + 1
