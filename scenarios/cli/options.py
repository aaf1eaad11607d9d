"""The arguments that several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from scenarios.errors import ScenarioError

if TYPE_CHECKING:
    from scenarios.loading import Scenario


class Compiler(StrEnum):
    auto = "auto"
    openmodelica = "openmodelica"
    embedded = "embedded"


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `fmukf list`.")
]
ModelName = Annotated[
    str, Argument(metavar="MODEL", help="An FMU, a .mo file, a package folder or a bundled name.")
]
ClassName = Annotated[
    str | None,
    Option("--name", metavar="CLASS", help="The Modelica class, where there is more than one."),
]
CompilerChoice = Annotated[
    Compiler, Option("--compiler", help="auto takes OpenModelica wherever it is found.")
]
Libraries = Annotated[
    list[str] | None,
    Option("--library", metavar="PATH", help="A Modelica library that the model uses. Repeatable."),
]
Swap = Annotated[
    str | None, Option("--model", metavar="PATH", help="Use this model in place of the scenario's.")
]
NameMap = Annotated[
    list[str] | None,
    Option("--map", metavar="OURS=ITS", help="What the model calls a variable. Repeatable."),
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in states.Ti.std=0.2. Repeatable."),
]
Variant = Annotated[
    str | None, Option("--variant", metavar="NAME", help="Apply one of the scenario's [variants].")
]
Workers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="Processes for the runs. [default: all cores]"),
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Do the runs on this Dask scheduler's workers."),
]
Timeout = Annotated[
    float,
    Option("--timeout", metavar="SECONDS", min=0.5, help="How long one call into an FMU may take."),
]


def load_scenario(
    scenario: str,
    variant: str | None,
    model: str | None,
    names: Sequence[str] | None,
    changes: Sequence[str] | None,
) -> Scenario:
    """The scenario, with --variant, --model, --map and --set applied."""
    from scenarios.loading import load, parse_change

    settings = {}
    for pair in names or ():
        ours, _, its = (part.strip() for part in pair.partition("="))
        if not (ours and its):
            raise ScenarioError(f'--map needs the two names, as in Ti=zone.TAir, not "{pair}".')
        settings[f"model.names.{ours}"] = its
    settings |= dict(map(parse_change, changes or ()))
    return load(scenario, variant=variant, model=model, changes=settings)
