"""The list of commands."""

from __future__ import annotations

from typing import Annotated

import typer

from scenarios.cli.build import build
from scenarios.cli.init import init
from scenarios.cli.inspect import inspect
from scenarios.cli.listing import list_scenarios
from scenarios.cli.reproduce import reproduce
from scenarios.cli.run import run
from scenarios.cli.stream import stream
from scenarios.cli.tune import tune
from scenarios.versions import VERSION

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fmukf {VERSION}")
        raise typer.Exit


@app.callback()
def fmukf(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
) -> None:
    """Estimate the states and parameters that were not measured, from a Modelica model or an FMU
    and a log. To try it: fmukf run van-der-pol"""


app.command()(init)
app.command()(run)
app.command()(tune)
app.command()(stream)
app.command()(build)
app.command()(inspect)
app.command("list")(list_scenarios)
app.command()(reproduce)
