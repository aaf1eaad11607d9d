"""`fmukf stream`"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from scenarios.cli import options, supervisor
from scenarios.errors import ScenarioError


def stream(
    scenario: options.ScenarioName,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the state here, and go on from it.")
    ] = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="Which of the estimators. [default: the first]")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Write JSON lines in place of CSV.")] = False,
    max_gap: Annotated[
        float | None,
        Option(metavar="TIME", help="Skip a lone row that is dated more than this ahead."),
    ] = None,
    model: options.Swap = None,
    names: options.NameMap = None,
    changes: options.Changes = None,
    variant: options.Variant = None,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Estimate from standard input to standard output.

    Reads CSV, header first, or JSON lines, and writes one row for each sample as it arrives.
    """
    from scenarios.streaming.pipes import RowWriter, arrivals
    from scenarios.streaming.stream import Stream

    supervisor.set_timeout(timeout)
    loaded = options.load_scenario(scenario, variant, model, names, changes)
    data = loaded.settings.data
    with Stream(loaded, estimator=estimator, checkpoint=checkpoint, max_gap=max_gap) as running:
        write = RowWriter(sys.stdout, as_json, resumed=running.time is not None)
        for lines in arrivals(sys.stdin.fileno(), data.encoding if data else None):
            running._feed(lines, write)
        if running.time is None and running._skipped:
            raise ScenarioError("None of the rows on standard input could be used.")
