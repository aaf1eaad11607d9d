"""The few sudden events that best explain a run's innovations, if a few do."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from estimators.model import Array
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import chi_square_limit
from scenarios.diagnosis.signatures import PULSE, RAMP, Signatures

_CHANCE = 0.01  # of any event in a sound run; an upper bound, as neighbouring rows test alike
_MOST_EVENTS = 4
_ROWS = 2000
_NUMBERS = 10_000_000  # in the matrices of all rows
_TIE = 6.0  # likelihood ratios this close do not tell two explanations apart
_STANDS_OUT = 10.0  # times the misfit that is left unexplained


@dataclass(frozen=True)
class Event:
    """`channel` counts the sensors, then the states. `rivals` are channels that fit as well.

    `like_wrong_state` says that a one-off error in a state is among those.
    """

    shape: int
    row: int
    channel: int
    rivals: tuple[int, ...]
    like_wrong_state: bool
    from_start: bool = False
    size: float = 0.0
    ratio: float = 0.0


def find_events(case: Case) -> list[Event]:
    """Take the likeliest event out of the innovations, and again, until they look like noise.

    If they never do, the model or its noise levels are wrong throughout. Only an event that dwarfs
    that misfit is then believed.
    """
    signatures = Signatures(case, _window(case), case.settled.start)
    limit = chi_square_limit(_CHANCE / (case.end * len(case.sensors)))
    first = max(case.settled.start - signatures.rows.start, 0)
    innovations = rest = signatures.innovations
    events: list[Event] = []
    columns: list[Array] = []
    while True:
        ratios = signatures.ratios(rest)
        ratios[PULSE, :first] = ratios[RAMP, :, signatures.sensors :] = 0
        bar = limit * max(1.0, np.square(rest).sum() / signatures.cells)
        if ratios.max() < bar or len(events) == _MOST_EVENTS:
            break
        event = _likeliest(ratios, signatures.sensors)
        events.append(event)
        columns.append(signatures.signature(event.shape, event.row, event.channel).ravel())
        sizes, strengths = _fit(np.array(columns).T, innovations.ravel())
        rest = innovations - (sizes @ np.array(columns)).reshape(innovations.shape)
    if not events:
        return []
    if ratios.max() > bar or _correlated(rest):
        bar = _STANDS_OUT * max(bar, ratios.max())
    return [
        _dated(case, replace(event, row=signatures.rows.start + event.row, size=size, ratio=ratio))
        for event, size, ratio in zip(events, sizes, strengths, strict=True)
        if ratio > bar
    ]


def _dated(case: Case, event: Event) -> Event:
    """For an event that began within the initial transient, look there for when."""
    first = case.settled.start
    if event.row > first:
        return event
    if event.channel < len(case.sensors):
        early = Signatures(case, range(min(2 * first + 20, case.end)), 0)
        ratios = early.ratios(early.innovations)[event.shape, : first + 1, event.channel]
        if ratios.max() > ratios[0] + 3 * _TIE:
            return replace(event, row=int(ratios.argmax()))
    return replace(event, row=0, from_start=True)


def _likeliest(ratios: Array, sensors: int) -> Event:
    """Of explanations that fit alike, a sensor's offset goes before its drift, then a state."""
    handicap = np.zeros((3, 1, ratios.shape[2]))
    handicap[:, :, sensors:] = _TIE + 0.02 * ratios.max()
    handicap[RAMP] += _TIE / 2
    shape, row, channel = map(int, np.unravel_index((ratios - handicap).argmax(), ratios.shape))
    near = ratios[shape, row, channel] - _TIE
    rivals = [
        int(other) for other in np.flatnonzero(ratios.max(axis=(0, 1)) > near) if other != channel
    ]
    like_wrong_state = bool(ratios[PULSE, :, sensors:].max() > near)
    return Event(shape, row, channel, tuple(rivals), like_wrong_state)


def _fit(columns: Array, innovations: Array) -> tuple[Array, Array]:
    """The least-squares size of each signature, and its squared t value."""
    norms = np.linalg.norm(columns, axis=0)
    inverse = np.linalg.pinv(columns / norms)
    sizes = inverse @ innovations
    return sizes / norms, sizes**2 / np.square(inverse).sum(axis=1)


def _correlated(innovations: Array) -> bool:
    """Whether a sensor's innovations follow each other so closely that the ratios overstate."""
    for column in innovations.T:
        values = column[column != 0]
        if len(values) and values[1:] @ values[:-1] > (0.2 + 3 / len(values) ** 0.5) * (
            values @ values
        ):
            return True
    return False


def _window(case: Case) -> range:
    """All rows; or, of a long log, those around the start of its most one-sided innovations."""
    states, sensors = len(case.scales), len(case.sensors)
    length = int(np.clip(_NUMBERS / (2 * (states + sensors) ** 2), 50, _ROWS))
    if case.end <= length:
        return range(case.end)
    best, onset = 0.0, 0
    for sensor in range(sensors):
        values = case.standardised(sensor)
        values = np.clip(values / max(1.0, np.sqrt(_typical_square(values))), -5, 5)
        for sign in (1, -1):  # Page's cumulative sum
            total = np.cumsum(np.nan_to_num(sign * values - 0.5))
            rise = total - np.minimum.accumulate(total)
            if rise.max() > best:
                best, onset = rise.max(), int(total[: rise.argmax() + 1].argmin())
    start = int(np.clip(case.settled.start + onset - length // 3, 0, case.end - length))
    return range(start, start + length)


def _typical_square(values: Array) -> float:
    """The variance by the differences of neighbours, which a lasting offset leaves alone."""
    steps = np.diff(values[~np.isnan(values)])
    return float(np.mean(np.square(steps)) / 2) if len(steps) else 1.0
