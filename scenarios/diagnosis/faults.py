"""Which sensor looks faulty, in what way, and from when."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import Finding, listed, rounded
from scenarios.diagnosis.shifts import Event, find_events
from scenarios.diagnosis.signatures import PULSE, RAMP, STEP

_FEWEST = 20  # readings that show a sensor to be stuck, silent or noisy; and for any test


def fault_findings(case: Case) -> Iterator[Finding]:
    time = case.experiment.time[case.settled]
    readings = np.count_nonzero(~np.isnan(case.estimates.innovation[case.settled]))
    if readings < _FEWEST or time[0] == time[-1]:
        return
    sensors = range(len(case.sensors))
    found = [finding for sensor in sensors if (finding := _stuck(case, sensor))]
    if not found:  # a stuck sensor's error has no simple shape, and would be blamed on others
        events = [e for e in find_events(case) if e.shape != PULSE or e.channel >= len(sensors)]
        found = [*_shifted(case, events)] or [*_noisy(case)]
        if not found and (upsets := [event for event in events if event.row > case.settled.start]):
            yield _upset(case, max(upsets, key=lambda event: event.ratio))
    found += [finding for sensor in sensors if (finding := _silent(case, sensor))]
    yield from found or [Finding("sensor_fault", "ok", "No sensor stands out as faulty.")]


def _fault(case: Case, sensor: int, kind: str, row: int, text: str, **details: Any) -> Finding:
    name = case.sensors[sensor]
    since = "the start" if details.get("from_start") else case.when(row)
    return Finding(
        "sensor_fault",
        "caution" if kind == "silent" else "alarm",
        f"The sensor {name} looks faulty from {since}: {text}",
        f"Check the sensor {name}. Until it is mended, take it out of `[measurements]` or empty "
        "its faulty cells in the log, and run again.",
        [name],
        {"kind": kind, "time": case.experiment.time[row], **details},
    )


def _shifted(case: Case, events: list[Event]) -> Iterator[Finding]:
    """Offsets and drifts. Beside a stronger event, a weak one may be that event's echo."""
    strongest = max((event.ratio for event in events), default=0.0)
    own = [e for e in events if e.ratio > strongest / 10 and _lies_with_sensor(case, e)]
    for sensor in dict.fromkeys(event.channel for event in own):
        first, *later = sorted((e for e in own if e.channel == sensor), key=lambda e: e.row)
        name, details = case.sensors[sensor], dict[str, Any](size=first.size)
        amount, rising = case.amount(name, abs(first.size)), first.size > 0
        if first.shape == RAMP:
            unit = case.bench.job.settings.model.time_unit
            text = f"it drifts {'up' if rising else 'down'} by {amount} per {unit}"
        else:
            text = f"it reads {amount} too {'high' if rising else 'low'}"
            if later and later[0].shape == STEP and abs(later[0].size / first.size + 1) < 0.3:
                text += f", until {case.when(later[0].row)}"
                details["until"] = case.experiment.time[later[0].row]
        if first.rivals:
            text += f". A change in {_channels(case, first.rivals)} would look the same"
        elif len(case.sensors) == 1:
            text += ". With no other sensor to confirm it, the model may be at fault instead"
        kind = "drift" if first.shape == RAMP else "offset"
        yield _fault(
            case, sensor, kind, first.row, f"{text}.", from_start=first.from_start, **details
        )


def _channels(case: Case, channels: Sequence[int]) -> str:
    names = [
        *(f"the sensor {name}" for name in case.sensors),
        *(f"the state {name}" for name in case.estimates.state_names),
    ]
    return listed([names[channel] for channel in channels], 3, "or")


def _lies_with_sensor(case: Case, event: Event) -> bool:
    """Whether to blame the sensor.

    If a wrong state could have caused the event, or no other sensor bears witness, a filter that
    has gone astray looks much the same. Then the filter must have been sound for a while before.
    """
    sensors = len(case.sensors)
    if event.channel >= sensors:
        return False
    if sensors > 1 and not event.like_wrong_state:
        return True
    ambiguous = max(event.rivals, default=0) >= sensors
    if (ambiguous and event.shape == RAMP) or (sensors == 1 and _jumping_inputs(case, event.row)):
        return False
    before = case.standardised(event.channel)[: max(event.row - case.settled.start, 0)]
    before = before[~np.isnan(before)]
    return len(before) >= _FEWEST and np.square(before).mean() < 2 and abs(before.mean()) < 0.5


def _jumping_inputs(case: Case, row: int) -> list[str]:
    inputs = case.experiment.samples.inputs
    jumps = np.abs(np.diff(inputs[max(row - 3, 0) : row + 2], axis=0)).max(axis=0, initial=0)
    large = jumps > 0.25 * np.ptp(inputs, axis=0)
    return list(compress(case.bench.job.settings.inputs, large))


def _upset(case: Case, event: Event) -> Finding:
    """A sudden misfit that cannot be pinned on a sensor."""
    text = f"Measurements and model part ways at {case.when(event.row)}"
    if names := _jumping_inputs(case, event.row):
        text += f", at a jump of {listed(names)}."
        advice = "Check that input's `interpolation` and timing, and the model's fast response."
    else:
        text += f". The cause may be a change in {_channels(case, [event.channel, *event.rivals])}."
        advice = "Look for an input that the model lacks, or give the states more `diffusion`."
    details = {"time": case.experiment.time[event.row]}
    return Finding("upset", "caution", text, advice, names, details)


def _readings(case: Case, sensor: int) -> tuple[np.ndarray, np.ndarray]:
    values = case.experiment.samples.measurements[: case.end, sensor]
    rows = np.flatnonzero(~np.isnan(values))
    return rows, values[rows]


def _stuck(case: Case, sensor: int) -> Finding | None:
    """One value, repeated far longer than the sensor's resolution and a steady plant explain."""
    rows, values = _readings(case, sensor)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])
    lengths = np.diff(edges)
    longest = int(lengths.argmax())
    others = np.delete(lengths, longest)
    if lengths[longest] < max(_FEWEST, 5 * others.max(initial=0)):
        return None
    held = rows[edges[longest] : edges[longest + 1]]
    estimates = case.estimates
    misfit = np.square(estimates.innovation[held, sensor] / estimates.innovation_std[held, sensor])
    value = values[edges[longest]]
    jumps = np.abs(np.diff(values[max(edges[longest] - _FEWEST, 0) : edges[longest]], 2))
    # A noisy sensor never repeats itself, unless it has run into the end of its range.
    noisy = len(jumps) > _FEWEST / 2 and others.mean() < 1.1 and values.min() < value < values.max()
    if not (np.median(misfit) > 4 or (noisy and np.median(jumps) > 0.3 * _std(case, sensor) > 0)):
        return None
    text = f"it is stuck at {value:.6g} for {len(held):,} readings."
    return _fault(case, sensor, "stuck", held[0], text, until=case.experiment.time[held[-1]])


def _std(case: Case, sensor: int) -> float:
    return case.bench.job.settings.measurements[case.sensors[sensor]].std


def _silent(case: Case, sensor: int) -> Finding | None:
    """A sensor that has stopped while others go on. Where all stop, the rest is a forecast."""
    rows = _readings(case, sensor)[0]
    if len(rows) < _FEWEST:
        return None
    after = case.experiment.samples.measurements[rows[-1] + 1 : case.end]
    if (~np.isnan(after)).any(axis=1).sum() < max(_FEWEST, 5 * np.diff(rows).max()):
        return None
    return _fault(case, sensor, "silent", rows[-1] + 1, "it gives no more readings.")


def _noisy(case: Case) -> Iterator[Finding]:
    """One sensor among several whose innovations were right, and then grow for good."""
    tests = [_growth(case, sensor) for sensor in range(len(case.sensors))]
    order = sorted(range(len(tests)), key=lambda sensor: -tests[sensor][0])
    ratio, row, factor = tests[order[0]]
    if len(tests) > 1 and ratio > max(50.0, 3 * tests[order[1]][0]):
        text = f"its errors are {rounded(factor)} times as large as before."
        yield _fault(case, order[0], "noise", row, text, size=factor)


def _growth(case: Case, sensor: int) -> tuple[float, int, float]:
    """The likelihood ratio of a step up in variance, its row, and the factor on the std."""
    values = case.standardised(sensor)
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) <= 2 * _FEWEST:
        return 0.0, 0, 1.0
    squares = np.square(values[rows])
    total = np.cumsum(np.minimum(squares, 25.0))  # so that a few outliers count for little
    split = np.arange(_FEWEST, len(rows) - _FEWEST)
    before, after = total[split - 1] / split, (total[-1] - total[split - 1]) / (len(rows) - split)
    whole = len(rows) * np.log(total[-1] / len(rows))
    ratios = whole - split * np.log(before) - (len(rows) - split) * np.log(after)
    best = int(np.where(after > 3 * np.maximum(before, 1.0), ratios, 0.0).argmax())
    later = values[rows[split[best] :]]
    scattered = later[1:] @ later[:-1] < 0.3 * (later @ later)  # a smooth error is no noise
    if not (scattered and before[best] < 2 and after[best] > 3 * max(before[best], 1.0)):
        return 0.0, 0, 1.0
    factor = np.sqrt(squares[split[best] :].mean() / max(before[best], 1e-12))
    return float(ratios[best]), case.settled.start + int(rows[split[best]]), float(factor)
