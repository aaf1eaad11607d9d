"""Are the innovations the size that the filter expects, unbiased and white?

A departure is reported if chance cannot explain it and it is large enough to matter. On a long log
the second condition decides, as no model is exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimators.model import Array, Mask
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import (
    CHANCE,
    Finding,
    Level,
    chi_square_limit,
    counted,
    listed,
    rounded,
)

FEWEST = 10  # innovations of a sensor, for a test of its bias or whiteness
_LAGS = 10
_VARIANCE_RANGE = (0.6, 1.3)  # of the innovations, as a share of what is expected
_GRAVE_VARIANCE = 1.5
_LEAST_BIAS, _GRAVE_BIAS = 0.1, 0.25  # standard deviations
_LEAST_CORRELATION, _GRAVE_CORRELATION = 0.1, 0.25
_WILD, _RARE = 5.0, 0.02  # standard deviations; the share of a sensor's readings
_EXACT_SHARE, _EXACT_STD = 1e-5, 0.01  # of a signal's range; of what the filter expects
_TUNE = "`fmukf tune` fits them."

# By the sign of the misfit in size and of the correlation. A filter that lags (positive) trusts
# its model too much, and one that overshoots its sensors: just one change mends both findings.
_JOINT = {
    (1, 1): "The filter trusts its model too much. Raise `noise` or `diffusion` under `[states]`, "
    "or estimate a doubtful parameter; ",
    (1, -1): "The filter trusts its sensors too much, or the model lacks an oscillation. Raise "
    "`std` under `[measurements]`; ",
    (-1, 1): "The filter trusts its sensors too little, or the model is off. Lower `std` under "
    "`[measurements]`, or estimate a doubtful parameter; ",
    (-1, -1): "The filter trusts its model too little. Lower `noise` or `diffusion` under "
    "`[states]`; ",
}


def innovation_findings(case: Case) -> Iterator[Finding]:
    if _is_noiseless(case):
        yield Finding(
            "evidence",
            "caution",
            "The model predicts the log almost exactly, as if it were simulated without noise. "
            "Its innovations are only solver error, and cannot test the bands.",
            "Run on a measured log, or have `[simulation]` add the sensors' noise.",
        )
        return
    wild = _wild_readings(case)
    if wild.any():
        yield _outliers(case, wild)
    judged = case.estimates.used[case.settled] & ~wild.any(axis=1, keepdims=True)
    series = {}
    for index, sensor in enumerate(case.sensors):
        values = case.standardised(index)[judged[:, index]]
        if len(values := values[np.isfinite(values)]):
            series[sensor] = values
    long = {sensor: values for sensor, values in series.items() if len(values) >= FEWEST}
    bias = _bias(case, long) if long else None
    sign, whiteness = _whiteness(long) if long else (0, None)
    is_noise = not sign and (bias is None or bias.level == "ok")
    side, size = _size(case, series, judged, is_noise) if series else (0, None)
    if size and whiteness and side and sign and whiteness.variables[0] in size.variables:
        size, whiteness = (replace(f, advice=_JOINT[side, sign] + _TUNE) for f in (size, whiteness))
    if size and (size.level == "alarm" or long):
        yield size
    if bias and whiteness:
        yield bias
        yield whiteness
    else:
        yield Finding(
            "evidence",
            "caution",
            "There are too few measurements to judge the filter by its innovations.",
            f"Run on a log in which a sensor has well over {FEWEST} values.",
        )


def _is_noiseless(case: Case) -> bool:
    estimates, rows, varies = case.estimates, case.settled, False
    for index in range(len(case.sensors)):
        read = ~np.isnan(estimates.innovation[rows, index])
        if not read.any():
            continue
        misfit = np.abs(estimates.innovation[rows, index][read]).max()
        span = np.ptp(estimates.predicted[rows, index][read])
        if misfit > _EXACT_SHARE * span or np.nanmax(np.abs(case.standardised(index))) > _EXACT_STD:
            return False
        varies |= bool(span) and read.sum() >= FEWEST
    return varies


def _wild_readings(case: Case) -> Mask:
    """Among the settled rows, the rare readings that are far beyond all others of their sensor."""
    wild = case.estimates.used[case.settled].copy()
    limit = max(_WILD**2, chi_square_limit(CHANCE / max(wild.sum(), 1)))
    for index, used in enumerate(wild.T):
        squares, count = np.square(case.standardised(index)), used.sum()
        usual = max(1.0, np.minimum(squares[used], limit).mean()) if count else 1.0
        used &= squares > limit * usual
        if used.sum() > count * _RARE:
            used[:] = False
    return wild


def _outliers(case: Case, wild: Mask) -> Finding:
    rows, sensors = np.nonzero(wild)
    rows += case.settled.start
    places = [
        f"{case.sensors[s]} at {case.when(r)}" for r, s in zip(rows[:3], sensors, strict=False)
    ]
    places += [f"{len(rows) - 3:,} more"] * (len(rows) > 3)
    return Finding(
        "outliers",
        "caution",
        f"The filter took in {counted(len(rows), 'reading')} far from what it predicted: "
        f"{listed(places)}. The other tests of the innovations leave these out.",
        f"If the readings are wrong, reject them with `gate = 4` under `[estimators.{case.name}]`.",
        [case.sensors[sensor] for sensor in np.unique(sensors)],
        {"count": len(rows), "time": case.experiment.time[rows[0]]},
    )


def _level(grave: bool) -> Level:
    return "alarm" if grave else "caution"


def _departure(total: float, freedom: float, chance: float) -> int:
    """1 if a sum of squares is too large for its degrees of freedom, -1 if too small, else 0."""
    low, high = (freedom * share for share in _VARIANCE_RANGE)
    if total > max(high, chi_square_limit(chance, freedom)):
        return 1
    return -int(total < min(low, chi_square_limit(1 - chance, freedom)))


def _size(
    case: Case, series: dict[str, Array], judged: Mask, is_noise: bool
) -> tuple[int, Finding]:
    """The NIS of all sensors together, and each sensor's own, against chi-square bounds.

    With the finding comes the side on which they depart: 1, -1 or 0. Small innovations show that
    the bands are safe only if they are pure noise: a wrong model can fit its sensors closely.
    """
    total, freedom = np.nansum(case.estimates.nis[case.settled][judged.any(axis=1)]), judged.sum()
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
        hedge = "" if 0.8 < ratio < 1.2 else ", as far as these data tell"
        text = f"The innovations are the size that the filter expects{hedge}. {nis_words}"
        return 0, Finding("innovation_size", "ok", text, details=details)
    names = sorted((s for s in series if sides[s] == side), key=lambda s: -side * ratios[s])
    factor = rounded(np.sqrt(ratios[names[0]] if names else ratio))
    slack = ", so its bands are wider than they need be" if is_noise else ""
    text = (
        f"The innovations{f' of {listed(names)}' if names else ''} are "
        f"{'larger' if side > 0 else 'smaller'} than the filter expects"
        f" ({factor} times{f' for {names[0]}' if len(names) > 1 else ''})"
        f"{', so its bands are too narrow' if side > 0 else slack}. {nis_words}"
    )
    advice = (
        f"{'Raise' if side > 0 else 'Lower'} `std` under `[measurements]`, or `noise` or "
        f"`diffusion` under `[states]`; {_TUNE}"
    )
    level = _level(max(ratio, *ratios.values()) > _GRAVE_VARIANCE and side > 0)
    return side, Finding("innovation_size", level, text, advice, names, details)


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
        return Finding("innovation_bias", "ok", "The innovations look unbiased.", details=details)
    worst = case.sensors.index(names[0])
    offset = float(np.nanmean(case.estimates.innovation[case.settled, worst]))
    return Finding(
        "innovation_bias",
        _level(abs(means[names[0]]) > _GRAVE_BIAS),
        f"The innovations of {listed(names)} are biased. On average, {names[0]} reads "
        f"{case.amount(names[0], abs(offset))} {'above' if offset > 0 else 'below'} its "
        "prediction.",
        "Check the sensor's calibration and `unit`, and the `start` of the states. If a model "
        "parameter may be off, estimate it: give it a `start` and a `std` under `[parameters]`.",
        names,
        details,
    )


def _whiteness(series: dict[str, Array]) -> tuple[int, Finding]:
    """The sign of the strongest correlation, or 0 if there is none, and the finding."""
    tests = {
        sensor: _portmanteau(values, CHANCE / len(series)) for sensor, values in series.items()
    }
    details = {"autocorrelation": {sensor: test[1] for sensor, test in tests.items()}}
    names = sorted((s for s in tests if tests[s][0]), key=lambda s: -abs(tests[s][1]))
    if not names:
        text = "The innovations look white: one does not foretell the next."
        return 0, Finding("innovation_whiteness", "ok", text, details=details)
    _, correlation, lag = tests[names[0]]
    advice = (
        "The filter follows the plant too slowly, or the model lacks something. Raise `noise` or "
        "`diffusion` under `[states]`, or estimate a doubtful parameter; "
        if correlation > 0
        else "The filter chases noise, or the model lacks an oscillation. Raise `std` under "
        "`[measurements]`, or lower `noise` or `diffusion` under `[states]`; "
    )
    whose = f"Those of {names[0]}" if len(names) > 1 else "They"
    return (1 if correlation > 0 else -1), Finding(
        "innovation_whiteness",
        _level(abs(correlation) > _GRAVE_CORRELATION),
        f"The innovations of {listed(names)} are not white. {whose} have a correlation "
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
