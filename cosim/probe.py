"""Trust an FMU's behaviour, not its flags: try each route in turn, and take the first sound one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from cosim.errors import CallError, ModelError, suggestion
from cosim.instance import Instance
from cosim.plan import Interface
from cosim.probe_exchange import probe_exchange
from cosim.probe_reset import probe_reset
from cosim.probe_rollback import probe_rollback
from cosim.request import Request
from cosim.trial import HiddenStates, StartFailure, Unsound, Verdict, discrete_variables

ROUTES = ("auto", "model-exchange", "co-simulation", "reset")

Probe = Callable[[Instance, Request], Verdict]


class NoRoute(ModelError):
    """No route is sound. `findings` say why, each in a sentence or two."""

    def __init__(self, message: str, findings: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.findings = findings


def choose_route(request: Request, route: str) -> tuple[Instance, Verdict]:
    """The probed instance, in no particular state, and how to run it."""
    if route not in ROUTES:
        raise ModelError(f'"{route}" is not a route.{suggestion(route, ROUTES)}')
    try:
        return _first_sound(request, route)
    except StartFailure as failure:
        exported = tuple(request.value(variable) for variable in request.inputs)
        if exported == request.initial_inputs:
            raise
        try:
            instance, verdict = _first_sound(replace(request, initial_inputs=exported), route)
        except StartFailure:
            raise failure from None
    verdict.findings.append("It initialises with its own start inputs, but not with those given.")
    return instance, verdict


def _first_sound(request: Request, route: str) -> tuple[Instance, Verdict]:
    reasons: list[str] = []
    instance: Instance | None = None
    fallback: tuple[Instance, Verdict] | None = None
    try:
        for interface, probe in _candidates(request, route, reasons):
            if instance is None or instance.interface != interface or instance.dead:
                if instance is not None:
                    instance.close()
                instance = Instance(request.description, interface)
            try:
                verdict = probe(instance, request)
            except (Unsound, CallError) as reason:
                reasons.append(str(reason))
                if isinstance(reason, HiddenStates):
                    break
                continue
            verdict.findings[:0] = dict.fromkeys(reasons)
            chosen, instance = (instance, verdict), None
            if not (verdict.inert and interface == "model-exchange"):
                return _better(fallback, chosen)
            fallback = chosen
    finally:
        if instance is not None:
            instance.close()
    if fallback is not None:
        return _better(None, fallback)
    findings = tuple(dict.fromkeys(reasons))
    what = "has no sound route" if route == "auto" else f'cannot take the route "{route}"'
    raise NoRoute(f"{request.description.path.name} {what}. {' '.join(findings)}", findings)


def _candidates(
    request: Request, route: str, reasons: list[str]
) -> Iterator[tuple[Interface, Probe]]:
    offered = request.description.interfaces
    if route in ("auto", "model-exchange"):
        if "model-exchange" in offered:
            yield "model-exchange", probe_exchange
        else:
            reasons.append("It does not offer Model Exchange.")
    if route == "model-exchange":
        return
    if "co-simulation" not in offered:
        reasons.append("It does not offer Co-Simulation.")
        return
    suspect = request.description.event_indicators or discrete_variables(request.description)
    if route == "co-simulation" or (route == "auto" and suspect):
        yield "co-simulation", partial(probe_rollback, last_resort=True)
    elif route == "auto":
        yield "co-simulation", partial(probe_rollback, last_resort=False)
    if route != "co-simulation":
        yield "co-simulation", probe_reset


def _better(
    exchange: tuple[Instance, Verdict] | None, chosen: tuple[Instance, Verdict]
) -> tuple[Instance, Verdict]:
    """Model Exchange, unless an output is alive in Co-Simulation only."""
    if exchange is not None:
        if set(exchange[1].inert) - set(chosen[1].inert):
            chosen[1].findings.insert(0, "Model Exchange leaves some outputs uncomputed.")
        else:
            exchange, chosen = chosen, exchange
        exchange[0].close()
    return chosen
