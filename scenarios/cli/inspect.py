"""`fmukf inspect`"""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from scenarios.cli import options, supervisor
from scenarios.cli.terminal import print_table, printable, warn

_GROUPS = ("states", "inputs", "outputs", "parameters")
_FIELDS = ("name", "type", "unit", "start", "min", "max", "nominal", "description")


def inspect(
    model: options.ModelName,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    static: Annotated[
        bool, Option("--static", help="Only read the description; run none of the FMU's code.")
    ] = False,
    everything: Annotated[bool, Option("--all", help="List every other variable too.")] = False,
    name: options.ClassName = None,
    compiler: options.CompilerChoice = options.Compiler.auto,
    libraries: options.Libraries = None,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Show a model's variables, and how it can be driven."""
    import cosim
    from scenarios.files import jsonable
    from scenarios.model_table import Source
    from scenarios.plant import Fmu

    supervisor.set_timeout(timeout)
    source = Source(path=model, name=name, compiler=compiler.value, libraries=libraries or [])
    fmu = Fmu.of(source, Path())
    description = fmu.description
    groups = {group: getattr(description, group) for group in _GROUPS}
    if everything:
        listed = {variable.name for group in groups.values() for variable in group}
        groups["others"] = [v for v in description.variables.values() if v.name not in listed]
    examination = None if static else cosim.examine(description.path)
    facts = {
        "format": 1,
        **fmu.record(),
        "interfaces": description.interfaces,
        "platforms": description.platforms,
        "probed": not static,
        "route": examination and examination.route,
        "findings": examination.findings if examination else [],
        **{
            group: [{field: getattr(variable, field) for field in _FIELDS} for variable in members]
            for group, members in groups.items()
        },
    }
    if as_json:
        print(json.dumps(jsonable(facts), indent=2))
    else:
        _show(facts)
    warn(fmu.build.warnings if fmu.build else ())


def _show(facts: dict[str, Any]) -> None:
    interfaces = " and ".join(facts["interfaces"])
    tool = facts["tool"] or "an unnamed tool"
    print(printable(f"{facts['name']}: FMI {facts['fmi_version']}, {interfaces}, from {tool}"))
    for group in (group for group in (*_GROUPS, "others") if group in facts):
        variables = facts[group]
        print(f"\n{group.capitalize()} ({len(variables)})")
        fields = [f for f in _FIELDS if any(v[f] not in (None, "", "real") for v in variables)]
        if variables:
            rows = [[_cell(variable[field]) for field in fields] for variable in variables]
            print_table([fields, *rows], indent="  ")
    if not facts["probed"]:
        print("\nRoute: not probed, as none of the FMU's code was run.")
        return
    print(f"\nRoute: {facts['route'] or 'none is sound'}")
    for finding in facts["findings"]:
        print(
            textwrap.fill(printable(finding), 100, initial_indent="  - ", subsequent_indent="    ")
        )


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
