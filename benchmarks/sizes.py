"""How a step's cost grows with the number of states, and where it goes."""

from __future__ import annotations

from contextlib import closing
from operator import itemgetter

from benchmarks import cases
from benchmarks.floor import Floor, Recorder
from benchmarks.steps import estimate
from benchmarks.timing import cpu_timer, duration, figure, table
from estimators import UKF, Model


def _recorded(model: Model, case: cases.Case) -> tuple[float, Recorder]:
    record = Recorder(model)
    return cpu_timer(lambda: estimate(UKF, record, case))(), record


def _row(states: int, rows: int, rounds: int) -> list[str]:
    case = cases.rod(states, rows)
    with case.model() as model:
        whole, record = min((_recorded(model, case) for _ in range(rounds)), key=itemgetter(0))
    with closing(Floor(case, record)) as floor:
        bare = min(floor.seconds() for _ in range(rounds))
    return [
        str(states),
        duration(whole / rows),
        figure(record.derivatives_counted / (rows - 1) / (2 * states + 1)),
        *(f"{part / whole:.0%}" for part in (bare, record.seconds - bare, whole - record.seconds)),
    ]


def report(rounds: int) -> str:
    head = ["States", "One UKF step", "Derivatives a point", "FMU", "Integrator", "Filter"]
    return table(head, [_row(20, 200, rounds), _row(200, 20, rounds)])
