"""How a step's cost grows with the number of states, and where it goes."""

from __future__ import annotations

from contextlib import closing

from benchmarks import cases
from benchmarks.floor import Floor, Recorder
from benchmarks.steps import estimate
from benchmarks.timing import best_of, cpu_timer, duration, figure, table
from estimators import UKF, Model


def _recorded(model: Model, case: cases.Case) -> Recorder:
    estimate(UKF, record := Recorder(model), case)
    return record


def _row(states: int, rows: int, rounds: int) -> list[str]:
    case = cases.rod(states, rows)
    with case.model() as model:
        record = _recorded(model, case)
        with closing(Floor(case, record)) as floor:
            whole = cpu_timer(lambda: estimate(UKF, model, case))
            timers = {"whole": whole, "model": lambda: _recorded(model, case).seconds}
            times = best_of(rounds, timers | {"FMU": floor.seconds})
    parts = times["FMU"], times["model"] - times["FMU"], times["whole"] - times["model"]
    return [
        str(states),
        duration(times["whole"] / rows),
        figure(record.derivatives_counted / (rows - 1) / (2 * states + 1)),
        *(f"{part / times['whole']:.0%}" for part in parts),
    ]


def report(rounds: int) -> str:
    head = ["States", "One UKF step", "Derivatives a point", "FMU", "Integrator", "Filter"]
    return table(head, [_row(20, 200, rounds), _row(200, 20, rounds)])
