"""A scenario joined with its models: all names checked, nothing loaded yet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from scenarios.loading import Scenario
from scenarios.matching import controller_mismatches, model_mismatches, simulation_mismatches
from scenarios.plant import Fmu, Loaded, Plant
from scenarios.schema import Settings, State


class Quantity(NamedTuple):
    name: str
    unit: str | None
    description: str | None


@dataclass(frozen=True)
class Job:
    """Everything that another process needs to do part of the work, apart from the FMU files."""

    scenario: Scenario
    plant: Plant
    true_plant: Plant
    controller: Plant | None

    @classmethod
    def of(cls, scenario: Scenario) -> Job:
        """Build what needs building, and raise one ScenarioError with every mismatch."""
        settings, folder = scenario.settings, scenario.folder
        plant = true_plant = Plant.of(settings.model, folder).with_aliases(settings.states)
        controller = None
        faults = list(model_mismatches(settings, plant))
        if simulation := settings.simulation:
            if simulation.model:
                listed = [*settings.states, *simulation.states]
                true_plant = Plant.of(simulation.model, folder).with_aliases(listed)
            faults += simulation_mismatches(settings, simulation, true_plant, plant)
            if simulation.controller:
                controller = Plant.of(simulation.controller, folder)
                faults += controller_mismatches(settings, simulation.controller, controller, plant)
        if faults:
            raise scenario.fault(*dict.fromkeys(faults))
        return cls(scenario, plant, true_plant, controller)

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    @cached_property
    def states(self) -> list[str]:
        """The model's states, without the estimated parameters."""
        return self.plant.states(self.settings.states)

    @cached_property
    def estimated(self) -> dict[str, State]:
        """The estimators' state vector, in order: the states, then the estimated parameters."""
        listed = self.settings.states
        states = {name: listed.get(name, State()) for name in self.states}
        return {**states, **self.settings.estimated_parameters}

    @cached_property
    def derived(self) -> list[str]:
        """The soft sensors: variables that are reported, and computed from the estimate."""
        wanted = dict.fromkeys(self.settings.report.soft_sensors)
        return [name for name in wanted if name not in self.estimated]

    def quantity(self, name: str) -> Quantity:
        variable = self.plant.variables.get(name) or self.true_plant.variables[name]
        return Quantity(name, variable.unit, variable.description)

    def interpolation(self) -> dict[str, Literal["hold", "linear"]]:
        """How each input moves between rows. What jumps is held, unless it says otherwise."""
        source = self.settings.simulation or self.settings.data
        usual = source.interpolation if source else "hold"

        def jumps(name: str) -> bool:
            entry, variable = self.settings.inputs[name], self.plant.variables[name]
            return entry.jumps or bool(entry.controller) or variable.type != "real"

        return {
            name: entry.interpolation or ("hold" if jumps(name) else usual)
            for name, entry in self.settings.inputs.items()
        }

    def open(
        self,
        outputs: Sequence[str],
        time: float,
        inputs: Sequence[float],
        fitted: Sequence[str] = (),
    ) -> Loaded:
        """Load the estimators' model, initialised at the first row's time and inputs.

        The `fitted` parameters follow the estimated ones in its state vector.
        """
        settings = self.settings
        return self.plant.open(
            states=self.states,
            inputs=list(settings.inputs),
            outputs=outputs,
            parameters=settings.parameter_values,
            estimated=[*settings.estimated_parameters, *fitted],
            disturbances=list(settings.disturbances),
            scales=self.scales(),
            start_time=time,
            initial_inputs=inputs,
        )

    def scales(self) -> dict[str, float]:
        """A typical size for each state whose model gives none, judged from the prior."""
        scales = {}
        for name, entry in self.estimated.items():
            if entry.nominal:
                scales[name] = entry.nominal
            elif self.plant.variables[name].nominal is None and (entry.start or entry.std):
                scales[name] = max(abs(entry.start or 0.0), entry.std)
        return scales

    @property
    def fmus(self) -> list[Fmu]:
        plants = (self.plant, self.true_plant, self.controller)
        found = {fmu.description.sha256: fmu for plant in plants if plant for fmu in plant.fmus}
        return list(found.values())

    def relocated(self, copies: Mapping[str, Path]) -> Job:
        """The same job, with each FMU at the path that `copies` gives for its hash."""
        return replace(
            self,
            plant=self.plant.relocated(copies),
            true_plant=self.true_plant.relocated(copies),
            controller=self.controller and self.controller.relocated(copies),
        )
