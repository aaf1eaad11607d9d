"""Whether a Model Exchange FMU's outputs follow a write, and in which order to read them."""

from __future__ import annotations

from contextlib import suppress
from itertools import compress

from cosim.bench import NOISE, Bench
from cosim.driver import Place
from cosim.errors import CallError, listing
from cosim.request import Request
from cosim.trial import Unsound, differ

STALENESS = {
    "never": "Outputs are fresh.",
    "before": "Outputs are fresh only after getDerivatives, so that is called first.",
    "after": "Outputs are stale after getDerivatives, so derivatives are read as variables.",
}


def find_staleness(bench: Bench, home: Place, other: Place) -> str:
    """A key of `STALENESS`, from what getReal gives before getDerivatives and after it."""
    driver, instance, plan = bench.driver, bench.driver.instance, bench.driver.plan
    declared = [v.slot for v in instance.description.outputs if v.type == "real"]
    outputs = instance.access((*plan.outputs, *declared))

    def move() -> None:
        driver.move(other.time, other.states, other.inputs)

    bench.fresh(home)
    move()
    early, early_rates = outputs.read(), None
    with suppress(CallError):
        early_rates = instance.access(plan.derivatives).read()
    bench.fresh(home)
    old = outputs.read()
    move()
    rates, late = instance.get_derivatives(), outputs.read()
    apart = differ(early, late)
    if (apart & (late == old)).any():
        if early_rates is None or differ(early_rates, rates, share=NOISE).any():
            raise Unsound("In Model Exchange, the outputs do not follow written states.")
        return "after"
    return "before" if apart[: len(plan.outputs)].any() and not plan.derivatives_by_get else "never"


def check_outputs_follow(bench: Bench, request: Request, home: Place, other: Place) -> list[str]:
    """Refuse an output that only a step or an event updates. Returns those that never move."""
    before, written = bench.fresh(home), bench.visit(other)
    if before is None or written is None:
        return []
    with suppress(CallError):
        if not (bench.driver.plan.step_events and bench.driver.instance.complete_step()):
            bench.driver.settle()
            moved = differ(bench.read(), written, share=NOISE) & (written == before)
            if stale := [v.name for v in compress(request.outputs, moved) if not v.slot.discrete]:
                raise Unsound(f"In Model Exchange, {listing(stale)} is stale until a step is over.")
    return [variable.name for variable in compress(request.outputs, before == written)]
