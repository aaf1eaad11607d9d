"""`fmukf reproduce`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scenarios.cli import options, supervisor
from scenarios.cli.terminal import print_table, progress_bar


def reproduce(
    study: Annotated[
        str | None,
        Argument(help="A scenario of the papers, square-transform or ph-transform. [default: all]"),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path(
        "results/reproduce"
    ),
    runs: Annotated[
        int | None, Option(metavar="N", min=2, help="At most N runs of each, for a quick look.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fix the random numbers.")] = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Set the papers' tables and figures beside ours."""
    from scenarios.reproduction import suite

    supervisor.set_timeout(timeout)
    with progress_bar() as progress:
        findings = suite.reproduce(
            study,
            out,
            most_runs=runs,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    print_table(suite.verdict_counts(findings), right=(1, 2, 3))
    print(f"\nReport: {out / 'report.html'}")
