"""`fmukf tune`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from scenarios.cli import options, supervisor
from scenarios.cli.terminal import number, print_table, printable, progress_bar, warn


def tune(
    scenario: options.ScenarioName,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for SCENARIO.tuned.toml and .json.")
    ] = Path(),
    fit: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="Fit this too, as in parameters.Ro. Repeatable."),
    ] = None,
    model: options.Swap = None,
    names: options.NameMap = None,
    changes: options.Changes = None,
    variant: options.Variant = None,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Fit noise levels, parameters or sigma points, and write a tuned scenario.

    Fits the keys that are listed in the scenario's [tune] fit, or else its noise levels.
    """
    from scenarios.tuning.api import tune_to

    supervisor.set_timeout(timeout)
    loaded = options.load_scenario(scenario, variant, model, names, changes)
    if fit:
        marked = {wish.key for wish in loaded.settings.tune.fit}
        more = [key for key in dict.fromkeys(fit) if key not in marked]
        loaded = loaded.changed({"tune.fit": loaded.document.get("tune", {}).get("fit", []) + more})
    file = out / f"{'-'.join(filter(None, [loaded.name, variant]))}.tuned.toml"
    with progress_bar() as progress:
        summary = tune_to(loaded, file, None, progress).summary
    _show(loaded.settings.title or loaded.name, summary, loaded.settings.model.time_unit)
    print(printable(f"Tuned scenario: {file}"))
    print(printable(f"Next: fmukf run {shlex.quote(str(file))}"))


def _show(title: str, summary: dict[str, Any], time_unit: str) -> None:
    held, how = summary["held_out"], summary["method"]
    if how == "filter":
        how = f"the likelihood of {summary['estimator'] or 'a UKF'}"
    print(printable(f"{title}: {summary['rows']:,} rows, fitted by {how}"))
    for note in summary["notes"]:
        print(f"Note: {printable(note)}")
    rows = [["", "start", "tuned", "std. error", "", ""]]
    for name, entry in summary["fitted"].items():
        figures = number(entry["start"], 5), number(entry["value"], 5)
        error = number(entry["standard_error"], 2)
        rows.append([name, *figures, error, entry["unit"] or "", entry["remark"]])
    scores = {"log-likelihood": summary["log_likelihood"]}
    if held:
        scores[f"  of {held['rows']:,} held-out rows"] = held["log_likelihood"]
    for name, score in scores.items():
        rows.append([name, number(score["before"], 7), number(score["after"], 7), "", "", ""])
    print()
    print_table(rows, right=(1, 2, 3))
    if held and held["forecasts"]:
        rows = [["Held-out forecast RMSE", "tuned", "no change"]]
        for entry in held["forecasts"]:
            name = f"{entry['sensor']}, {entry['horizon']:g} {time_unit} ahead"
            rows.append([name, number(entry["rmse"], 3), number(entry["no_change_rmse"], 3)])
        print()
        print_table(rows, right=(1, 2))
    print()
    warn(summary["warnings"])
