"""`fmukf run`"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from scenarios.cli import options, supervisor
from scenarios.cli.terminal import number, print_table, printable, progress_bar, warn

if TYPE_CHECKING:
    from scenarios.result import Result

_NAMES_SHOWN = 6


def run(
    scenario: options.ScenarioName,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for the results. [default: results/SCENARIO]"),
    ] = None,
    model: options.Swap = None,
    names: options.NameMap = None,
    runs: Annotated[
        int | None, Option(metavar="N", min=1, help="Repeat a simulated experiment N times.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Fix the random numbers.")] = None,
    changes: options.Changes = None,
    variant: options.Variant = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    report: Annotated[bool, Option(help="Draw report.html.")] = True,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Run a scenario, and write the estimates and a report."""
    from scenarios import api

    supervisor.set_timeout(timeout)
    loaded = options.load_scenario(scenario, variant, model, names, changes)
    out = out or Path("results") / "-".join(filter(None, [loaded.name, variant]))
    with progress_bar() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", api.RunWarning)
        result = api.run(
            loaded,
            out=out,
            runs=runs,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            report=report,
            progress=progress,
        )
    _show(loaded.settings.title or loaded.name, result)
    print(f"\nReport: {out / 'report.html'}" if report else f"\nResults: {out}")
    if result.summary["status"] != "done":
        raise Exit(1)


def _show(title: str, result: Result) -> None:
    summary = result.summary
    model, runs = summary["model"], summary["runs"]
    size = f"{summary['data']['rows']:,} rows" + (f", {runs:,} runs" if runs > 1 else "")
    print(printable(f"{title}: {size} ({model['route']}, {model['engine']} engine)"))
    for note in summary["notes"]:
        print(f"Note: {printable(note)}")
    warn(summary["warnings"])
    if summary["estimators"]:
        print()
        print_table(_rows(result), right=range(1, len(summary["estimators"]) + 1))
    for name, error in summary.get("open_loop_rmse", {}).items():
        print(printable(f"RMSE of the simulated {name} against its measurement: {number(error)}"))
    _show_verdicts(summary["estimators"])


def _show_verdicts(estimators: dict[str, dict[str, Any]]) -> None:
    """A line for each status with the first such estimator's headline, then the gravest advice."""
    verdicts = {name: entry["verdict"] for name, entry in estimators.items()}
    advice = ""
    if verdicts:
        print()
    for status in ("ok", "caution", "alarm"):
        if names := [name for name, verdict in verdicts.items() if verdict["status"] == status]:
            first = verdicts[names[0]]
            alike = all(verdicts[name]["headline"] == first["headline"] for name in names)
            headline = first["headline"] if alike else f"{names[0]}: {first['headline']}"
            print(printable(f"Verdict on {', '.join(names)}: {status}. {headline}"))
            advice = first["findings"][0]["advice"] or advice
    if advice:
        print(printable(f"Next: {advice}"))


def _rows(result: Result) -> list[list[str]]:
    """The estimators side by side: their fit, and their errors or else their last estimates."""
    summary = result.summary
    entries: list[dict[str, Any]] = list(summary["estimators"].values())

    def ratio(figure: dict[str, Any]) -> str:
        return "-" if figure["mean"] is None else f"{figure['mean'] / figure['expected']:.2f}"

    rows = [
        ["", *summary["estimators"]],
        ["log-likelihood", *(number(entry["log_likelihood"], 7) for entry in entries)],
        ["NIS / expected", *(ratio(entry["nis"]) for entry in entries)],
    ]
    if "rmse" in entries[0]:
        rows.append(["NEES / expected", *(ratio(entry["nees"]) for entry in entries)])
        named = [
            [f"RMSE {n}", *(number(e["rmse"][n]) for e in entries)] for n in entries[0]["rmse"]
        ]
    else:
        found = list(result.estimates.values())
        named = [
            [f"last {name}", *(f"{e.mean[-1, index]:.6g} ± {e.std[-1, index]:.2g}" for e in found)]
            for index, name in enumerate(found[0].state_names)
        ]
    if len(named) > _NAMES_SHOWN + 1:
        named[_NAMES_SHOWN:] = [[f"and {len(named) - _NAMES_SHOWN} more", *[""] * len(entries)]]
    rows += named
    if any(entry["diverged"] for entry in entries):
        rows.append(["runs diverged", *(str(entry["diverged"]) for entry in entries)])
    return [*rows, ["CPU seconds", *(f"{time:.2f}" for time in summary["cpu_seconds"].values())]]
