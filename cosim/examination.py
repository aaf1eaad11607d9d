"""The probe on its own, for `fmukf inspect`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cosim.errors import ModelError
from cosim.probe import NoRoute, choose_route
from cosim.reading import describe
from cosim.request import resolve


@dataclass(frozen=True)
class Examination:
    """The route that a filter would take, or None, and the probe's findings in plain words."""

    route: str | None
    findings: tuple[str, ...]


def examine(
    path: str | os.PathLike[str], *, states: Sequence[str] | Mapping[str, str] | None = None
) -> Examination:
    """Probe an FMU at its default start, with its outputs measured. This runs its native code.

    A file that is no FMU raises `ModelError`. An FMU that does not load or has no sound route
    gives the route None, and findings that say why.
    """
    description = describe(path)
    request = resolve(
        description,
        outputs=[variable.name for variable in description.outputs if variable.numeric],
        states=states,
        start_time=description.default_experiment.start_time or 0.0,
    )
    try:
        instance, verdict = choose_route(request, "auto")
    except NoRoute as refusal:
        return Examination(None, refusal.findings)
    except ModelError as error:
        return Examination(None, (str(error),))
    instance.close()
    stateless = () if request.states else ("It declares no states. Name them, if it has any.",)
    return Examination(verdict.route, (*stateless, *verdict.findings, *verdict.warnings))
