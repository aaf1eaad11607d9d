"""Put the first scenario together, and write it where nothing is yet."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cosim
from cosim.probe import NoRoute
from scenarios.errors import ScenarioError
from scenarios.job import Job
from scenarios.plant import Plant
from scenarios.starter.draft import Draft, about, figure
from scenarios.starter.measured import FromLog
from scenarios.starter.priors import Priors
from scenarios.starter.simulated import FromSimulation
from scenarios.starter.trials import settle
from scenarios.tuning.keys import Key
from scenarios.tuning.marks import wishes_for

_PARAMETERS_SHOWN = 30
_FEW_PARAMETERS = 8


def write_starter(
    file: Path, model: Mapping[str, Any], log: str | None, changes: Mapping[str, Any]
) -> Draft:
    """Write a scenario for the `[model]` table and the log, with the user's dotted `changes`."""
    if file.exists() or file.is_symlink():
        raise _in_the_way(file)
    draft = compose(model, log, changes)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        text = draft.text(file.parent)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise ScenarioError(f"Cannot write {file}: {error.strerror}.") from None
    return draft


def _in_the_way(file: Path) -> ScenarioError:
    what = "is a folder" if file.is_dir() else "exists already, and is left as it is"
    return ScenarioError(f"{file} {what}. Name a new file with --out.")


def compose(model: Mapping[str, Any], log: str | None, changes: Mapping[str, Any]) -> Draft:
    draft = Draft(changes)
    draft.tables["model"] = dict(model)
    plant = Plant.of(draft.scenario("model").settings.model, Path())
    if plant.table.names or plant.table.parts:
        raise ScenarioError("Add [model] names or parts to the file after `fmukf init` wrote it.")
    for name in plant.table.states or ():
        plant.description.variable(name)
    draft.warnings += plant.fmu.build.warnings if plant.fmu.build else ()
    source = FromSimulation(draft, plant) if log is None else FromLog(draft, plant, log)
    _offer_parameters(draft, plant)
    states = [plant.variables[name] for name in plant.states(())]
    obstacle = "" if states else "It declares no states."
    if states:
        _write_estimator(draft, len(states))
        try:
            settle(draft, Priors(states, source.courses, source.readings, source.span))
        except NoRoute as refusal:
            obstacle = " ".join(refusal.findings)
        except cosim.SimulationError as error:
            obstacle = str(error)
    if obstacle:
        _only_simulate(draft, plant, obstacle)
    _write_marks(draft, plant, source.least_noise, bool(obstacle))
    Job.of(draft.scenario())
    return draft


def _tunable(plant: Plant) -> list[str]:
    variables = (plant.variables[name] for name in plant.parameters)
    return [v.name for v in variables if v.type == "real" and v.causality == "parameter"]


def _offer_parameters(draft: Draft, plant: Plant) -> None:
    names, given = _tunable(plant), draft.document().get("parameters", {})
    draft.above["parameters",] = (
        "The model's own values. A number sets one; { start = ..., std = ... } estimates it."
    )
    for name in sorted(names, key=lambda name: name.count("."))[:_PARAMETERS_SHOWN]:
        variable = plant.variables[name]
        if name not in given:
            draft.offer("parameters", name, variable.start or 0.0, about(variable))
    if len(names) > _PARAMETERS_SHOWN:
        draft.below["parameters"].append(f"`fmukf inspect` lists all {len(names)}.")


def _write_estimator(draft: Draft, states: int) -> None:
    draft.above["states",] = (
        "start and std: what is known at the first row. diffusion: how fast the model may go "
        "wrong, in the state's unit per square root of time. min and max are the model's."
    )
    options: dict[str, Any] = {"kind": "ukf"}
    if states > 4:
        options["alpha"] = figure(math.sqrt(2 / states), 1)
        draft.guesses["estimators", "ukf", "alpha"] = ["keeps the sigma points near the estimate"]
    draft.put("estimators", "ukf", options)


def _only_simulate(draft: Draft, plant: Plant, obstacle: str) -> None:
    for table in ("states", "estimators"):
        draft.tables.pop(table, None)
    words = (
        f"No filter can drive {plant.label}. {obstacle} So `fmukf run` simulates it, and `fmukf "
        "tune` fits its parameters by re-simulation."
    )
    if not plant.states(()):
        words += " If it has states that can be written, name them: --set 'model.states=[\"x\"]'."
    draft.above["model",] = words
    draft.warnings.append(words)


def _write_marks(draft: Draft, plant: Plant, least: Mapping[str, float], hidden: bool) -> None:
    document, names = draft.document(), _tunable(plant)
    noise: list[Key] = [("states", name, "diffusion") for name in document.get("states", ())]
    noise += [("measurements", name, "std") for name in document.get("measurements", ())]
    floors = {f"measurements.{name}.std": std for name, std in least.items()}
    fit: list[Any] = []
    for wish in wishes_for(noise):
        more: dict[str, Any] = {"together": True} if wish.together else {}
        more |= {"min": floors[wish.key]} if wish.key in floors else {}
        fit.append({"key": wish.key, **more} if more else wish.key)
    if every := hidden and 0 < len(names) <= _FEW_PARAMETERS:
        fit.insert(0, "parameters.*")
    example = f'"parameters.{names[0]}", or "parameters.*" for all' if names else ""
    draft.above["tune",] = "What `fmukf tune` fits." + (
        f" To fit parameters too, add such keys as {example}." if example and not every else ""
    )
    draft.put("tune", "fit", fit, "that all parameters are unknown" if every else "")
    draft.offer("tune", "hold_out", 0.25, "keep the last quarter out of the fit, and test on it")
