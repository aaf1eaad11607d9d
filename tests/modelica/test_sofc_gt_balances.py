"""Atoms and energy over the plant's outer boundary, with the stores counted from its states."""

import numpy as np
import pytest
from pytest import approx

from tests.modelica.plant import started
from tests.modelica.thermochemistry import (
    AIR,
    ATOMS,
    MASSES,
    METHANE,
    R,
    stated_enthalpy,
    tabulated_enthalpy,
)

FUEL_SPECIES = ["nH2", "nCH4", "nH2O", "nCO", "nCO2"]
ELEMENTS = np.array(list(ATOMS.values()))
HEATING_VALUE = 802.56e3


def carried(flows, temperature, enthalpy):
    return np.r_[ELEMENTS @ flows, flows @ enthalpy(temperature)]


def net_inflow(plant, enthalpy=stated_enthalpy):
    """C, H, O and N in mol/s, and energy in W."""
    fuel, air, vented = plant.get("m_fuel", "m_air", "m_blowOff")
    flue = plant["chimney.inlet.n"] * plant.fractions("chimney.inlet")
    net = (
        carried(fuel / MASSES[1] * METHANE, 298.15, enthalpy)
        + carried(air / (AIR @ MASSES) * AIR, 288.15, enthalpy)
        - carried(vented / (AIR @ MASSES) * AIR, plant["vent.inlet.T"], enthalpy)
        - carried(flue, plant["T_hot"], enthalpy)
    )
    direct, alternating = plant["current"] * plant["voltage"], 1e3 * plant["P_generator"]
    conversion = 0.05 * direct + alternating * (1 / 0.96 - 1)
    insulation, bearings = 15 * (plant["T_stack"] - 288.15), 1e-4 * plant["speed"] ** 2
    net[4] -= 1e3 * plant["P_load"] + conversion + insulation + bearings
    return net


def throughput(plant):
    fuel, air = plant["m_fuel"] / MASSES[1], plant["m_air"] / (AIR @ MASSES)
    return np.r_[ELEMENTS @ (fuel * METHANE + air * AIR), fuel * HEATING_VALUE]


def stored(plant):
    total = np.zeros(5)
    for part, solid, air in [("reformer", 5e4, [0, 0]), ("stack", 8e5, [plant["stack.nO2"], 35])]:
        amounts = np.r_[plant.get(*(f"{part}.{name}" for name in FUEL_SPECIES)), air]
        temperature = plant[f"{part}.T"]
        total += carried(amounts, temperature, stated_enthalpy)
        total[4] += (solid - R * amounts.sum()) * temperature
    total[4] += 6e4 * (plant["T_hot"] + plant["T_cold"]) + 0.03 * plant["speed"] ** 2 / 2
    return total


@pytest.mark.parametrize("load", [1000, 800])
def test_balances_close_at_steady_state(load):
    plant = started("sofc-gt", {"P_load": load})
    assert net_inflow(plant) / throughput(plant) == approx(np.zeros(5), abs=1e-9)


def test_energy_balance_closes_on_independent_data_as_well_as_those_agree():
    plant = started("sofc-gt")
    assert abs(net_inflow(plant, tabulated_enthalpy)[4]) < 2e-3 * throughput(plant)[4]


def test_balances_close_with_storage_through_a_transient():
    plant = started("sofc-gt")
    for step in [{"P_load": 800}, {"FU_ref": 0.82, "T_ref": 1278}, {"P_load": 1000}]:
        plant.set(step)
        before, scale = stored(plant), 40 * throughput(plant)
        entered = plant.advance(40, lambda: net_inflow(plant), tolerance=1e-10)
        kept = stored(plant) - before
        assert (entered - kept) / scale == approx(np.zeros(5), abs=1e-7)
        # Storage matters to every balance but nitrogen's.
        assert np.all(np.abs(kept / scale)[[0, 1, 2, 4]] > 1e-4)


@pytest.mark.parametrize("temperature", [298.15, 500, 700, 900, 1100, 1300, 1500])
def test_stated_enthalpies_agree_with_independent_data(temperature):
    allowed = np.where(METHANE, 300, 120)
    assert np.all(np.abs(stated_enthalpy(temperature) - tabulated_enthalpy(temperature)) < allowed)
