"""One filter step: fmukf, its peers and the floor, on the same log."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from benchmarks import cases, peers
from benchmarks.cases import Case
from benchmarks.floor import Floor, Recorder
from benchmarks.symbolic import MappedModel
from benchmarks.timing import Timer, best_of, cpu_timer, duration, figure, table
from estimators import EKF, UKF, Estimates
from estimators.model import Array, Model

OURS, OUR_EKF, FLOOR = "fmukf UKF", "fmukf EKF", "Floor of the UKF"
LSODA, STEPPED = "FilterPy + fmpy + LSODA", "FilterPy + fmpy Co-Simulation"
CASADI = "fmukf UKF + CasADi map"

_EXACT = 1e-10  # the tolerance of the runs that errors are measured from
_PEER_RUNS = {LSODA: 5, STEPPED: 5, CASADI: 100}  # their cost for each run does not fall with more
_GOOD_ENOUGH = 0.01  # standard deviations; a fixed-step FMU is sub-stepped until it is this close
_MOST_SUBSTEPS = 1024
_LONG_RUN = 3.0  # seconds


def estimate(kind: type[UKF] | type[EKF], model: Model, case: Case) -> Estimates:
    noise, prior, samples = case.problem()
    return kind(model, noise).run(prior, samples)


class Contest:
    """Everybody on one case. Errors are the largest over the log, in standard deviations."""

    def __init__(self, case: Case, stack: ExitStack) -> None:
        self.case, self._stack = case, stack
        self.timers: dict[str, Timer] = {}
        self.errors: dict[str, float] = {}
        self.notes: dict[str, str] = {}
        self._checked = case.first(_PEER_RUNS[LSODA])
        self._exact = peers.filter_runs(self._open(peers.Lsoda(case, _EXACT)), self._checked)
        model = stack.enter_context(case.model())
        self._std = estimate(UKF, model, self._checked).std.reshape(self._exact.shape)
        self._enter_ours(model)
        self._enter_peers()

    def _open(self, plant: peers.Fmpy) -> peers.Fmpy:
        return self._stack.enter_context(closing(plant))

    def _enter(self, name: str, means: Callable[[Case], Array], exact: Array) -> None:
        """Run once for the error. A peer that is far behind is timed by that run alone."""
        case = self.case.first(_PEER_RUNS.get(name, self.case.runs))
        steps, results = case.runs * case.rows, []
        seconds = cpu_timer(lambda: results.append(means(case)), steps)()
        checked = results[0].reshape(-1, *exact.shape[1:])[: len(exact)]
        self.errors[name] = float(np.max(np.abs(checked - exact) / self._std))
        once = name in (STEPPED, CASADI) and seconds * steps > _LONG_RUN
        self.timers[name] = (lambda: seconds) if once else cpu_timer(partial(means, case), steps)

    def _enter_ours(self, model: Model) -> None:
        case = self.case
        with case.model(tolerance=_EXACT, engine="reference") as plain:
            exact_ekf = estimate(EKF, plain, self._checked).mean.reshape(self._exact.shape)
        self._enter(OURS, lambda case: estimate(UKF, model, case).mean, self._exact)
        self._enter(OUR_EKF, lambda case: estimate(EKF, model, case).mean, exact_ekf)
        record, steps = Recorder(model), case.runs * case.rows
        estimate(UKF, record, case)
        self.floor = self._stack.enter_context(closing(Floor(case, record)))
        self.timers[FLOOR] = lambda: self.floor.seconds() / steps
        self.evaluations = (record.derivatives_counted + record.outputs_counted) / steps

    def _enter_peers(self) -> None:
        lsoda = self._open(peers.Lsoda(self.case))
        self._enter(LSODA, partial(peers.filter_runs, lsoda), self._exact)
        stepped = peers.CoSimulation(self.case)
        self._enter(STEPPED, partial(peers.filter_runs, self._open(stepped)), self._exact)
        while self.errors[STEPPED] > _GOOD_ENOUGH and stepped.substeps < _MOST_SUBSTEPS:
            stepped.substeps *= 4
            self._enter(STEPPED, partial(peers.filter_runs, stepped), self._exact)
            self.notes[STEPPED] = f", {stepped.substeps} substeps"
        mapped = MappedModel(self.case)
        self._enter(CASADI, lambda case: estimate(UKF, mapped, case).mean, self._exact)


def _rows(title: str, case: Case, rounds: int) -> Iterator[list[str]]:
    with ExitStack() as stack:
        contest = Contest(case, stack)
        times = best_of(rounds, contest.timers)
    each = duration(contest.floor.per_derivative)
    contest.notes[FLOOR] = f": {figure(contest.evaluations)} evaluations, {each} a derivative"
    for name in OURS, OUR_EKF, FLOOR, LSODA, STEPPED, CASADI:
        error = f"{contest.errors[name]:.0e}" if name in contest.errors else ""
        who, ratio = name + contest.notes.get(name, ""), figure(times[name] / times[OURS])
        yield [title if name == OURS else "", who, duration(times[name]), ratio, error]


CASES: dict[str, tuple[str, Callable[[], Case]]] = {
    "sofc-gt": ("SOFC/GT", cases.sofc_gt),
    "mass-spring": ("`MassSpringSystem.fmu`", cases.mass_spring),
    "van-der-pol": ("Van der Pol, 1,000 runs", cases.van_der_pol),
}


def report(names: list[str], rounds: int) -> str:
    rows = [row for name in names for row in _rows(CASES[name][0], CASES[name][1](), rounds)]
    return table(["Plant", "Filter", "One step", "Time over ours", "Error (std)"], rows)
