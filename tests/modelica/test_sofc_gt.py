"""The whole plant: its structure, design point, control, and behaviour far from its trajectory."""

import numpy as np
import pytest
from pytest import approx

from tests.modelica.plant import started
from tests.modelica.thermochemistry import FARADAY, MASSES

AMOUNTS = ["nH2", "nCH4", "nH2O", "nCO", "nCO2"]
STATES = [
    *(f"{part}.{name}" for part in ["reformer", "stack"] for name in ["T", *AMOUNTS]),
    *["stack.nO2", "shaft.w", "recuperator.THot", "recuperator.TCold"],
    *["control.fuel.integral", "control.air.integral"],
]
OUTPUTS = [
    *["T_reformer", "speed", "T_hot", "T_cold", "T_stack", "T_combustor", "m_fuel"],
    *["m_recycle", "m_combustor", "m_blowOff", "m_air", "current", "voltage", "P_generator"],
]


def utilisation(plant):
    """Fuel used over fuel supplied, by Faraday's law."""
    return 1152 * plant["current"] / (8 * FARADAY) / (plant["m_fuel"] / MASSES[1])


def test_it_has_the_inputs_states_and_outputs_of_the_papers_and_no_events():
    plant = started("sofc-gt")
    assert sorted(plant.names("input")) == ["FU_ref", "P_load", "T_ref"]
    assert sorted(plant.states) == sorted(STATES)
    assert sorted(plant.names("output")) == sorted(OUTPUTS)
    assert not plant.description.numberOfEventIndicators
    for name in [*STATES, *OUTPUTS, *plant.names("input"), *plant.names("parameter")]:
        variable = plant.variables[name]
        assert variable.description, name
        assert variable.unit or variable.type != "Real", name


def test_design_point():
    plant = started("sofc-gt")
    direct = plant["current"] * plant["voltage"]
    delivered = 0.95 * direct + 1e3 * plant["P_generator"]
    efficiency = delivered / (plant["m_fuel"] * 50.03e6)
    feed = plant.fractions("reformer.inlet")
    assert [delivered, utilisation(plant), plant["T_stack"]] == approx([1e6, 0.85, 1273.15])
    assert 0.6 < plant["voltage"] / 1152 < 0.8
    assert feed[2] / (feed[1] + feed[3]) > 2
    assert 0.65 < efficiency < 0.75
    assert 0.6 < 0.95 * direct / delivered < 0.7
    assert plant["efficiency"] == approx(efficiency, rel=1e-4)
    assert plant["stackShare"] == approx(0.95 * direct / delivered)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"P_load": 600},
        {"P_load": 1050},
        {"FU_ref": 0.8, "T_ref": 1250},
        {"stack.rElectrodes": 7e-5},
        {"recuperator.UA": 12000},
        {"reformer.catalystArea": 5},
        {"compressor.etaDesign": 0.8},
        {"intake.T": 303.15},
    ],
    ids=str,
)
def test_it_starts_at_rest(change):
    plant = started("sofc-gt", change)
    assert plant.rates() / plant.nominals == approx(np.zeros(18), abs=1e-8)
    assert plant["load.shortfall"] == approx(0, abs=1e-3)


def test_both_loops_recover_from_load_steps_of_a_fifth_down_and_back():
    plant = started("sofc-gt")
    design = plant.state
    for load in [800, 1000]:
        plant.set({"P_load": load})
        for duration in [1, 4, 15, 20, 20, 40, 100, 400]:
            plant.advance(duration, tolerance=1e-7)
            assert plant["T_stack"] == approx(1273.15, abs=10)
            assert plant["stack.FU"] == approx(0.85, abs=0.015)
            assert plant["load.shortfall"] == approx(0, abs=1e-3)
        assert plant["T_stack"] == approx(1273.15, abs=0.01)
        assert utilisation(plant) == approx(0.85, abs=1e-4)
    assert (plant.state - design) / plant.nominals == approx(np.zeros(18), abs=1e-3)


def test_an_overload_is_reported_and_empties_no_species():
    plant = started("sofc-gt")
    plant.set({"P_load": 2000})
    plant.advance(20, tolerance=1e-7)
    assert plant["load.shortfall"] > 1e5
    assert np.all(plant.get(*(name for name in STATES if ".n" in name)) > 0)


def far_points(plant, count):
    """Amounts from below none to double, temperatures 400 K off, the shaft from rest to 150%."""
    random, design = np.random.default_rng(1), dict(zip(plant.states, plant.state, strict=True))
    amounts = [name for name in STATES if ".n" in name]
    yield dict.fromkeys(amounts, 0.0)
    yield dict.fromkeys(STATES, 0.0)
    for _ in range(count):
        point = {name: design[name] * random.choice([-0.1, 0, 0.5, 1, 1, 2]) for name in amounts}
        point |= {name: design[name] + random.uniform(-400, 400) for name in STATES if ".T" in name}
        point["shaft.w"] = random.uniform(0, 9000)
        point["control.fuel.integral"] = random.uniform(-0.05, 0.05)
        point["control.air.integral"] = random.uniform(-0.5, 0.5)
        yield point


def test_far_sigma_points_can_be_evaluated_and_leave_no_trace():
    plant = started("sofc-gt")
    design, outputs = plant.state, plant.get(*OUTPUTS)
    for point in far_points(plant, 300):
        rates = dict(zip(plant.states, plant.rates(point), strict=True))
        assert np.all(np.isfinite([*rates.values(), *plant.get(*OUTPUTS)])), point
        for name in point:
            assert ".n" not in name or point[name] > 0 or rates[name] >= -1e-12, (name, point)
    plant.rates(design)
    assert plant.get(*OUTPUTS) == approx(outputs, rel=1e-8)


def test_process_and_control_built_apart_have_the_derivatives_of_the_whole():
    whole, process, control = map(started, ["sofc-gt", "sofc-gt-process", "sofc-gt-control"])
    parts = [*process.states, *(f"control.{name}" for name in control.states)]
    assert np.r_[process.state, control.state] == approx(whole.get(*parts), rel=1e-6, abs=1e-9)

    whole.set({"P_load": 800, "FU_ref": 0.83, "T_ref": 1275})
    whole.advance(5)
    state = whole.get(*parts)
    process.rates(state[:16])
    control.rates(state[16:])
    process.set({"P_load": 800})
    control.set({"FU_ref": 0.83, "T_ref": 1275})
    for _ in range(2):
        control.set({name: process[name] for name in ["current", "FU", "T_stack"]})
        process.set({name: control[name] for name in ["fuelCommand", "blowOffCommand"]})
    apart = dict(zip(parts, np.r_[process.rates(), control.rates()], strict=True))
    assert apart == approx(dict(zip(whole.states, whole.rates(), strict=True)))
