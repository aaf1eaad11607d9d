"""Each component of Bench.mo against a hand calculation on tabulated properties."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from tests.modelica.plant import started
from tests.modelica.thermochemistry import AIR, FARADAY, MASSES, METHANE, R
from tests.modelica.thermochemistry import tabulated_enthalpy as enthalpy

ANODE_GAS = np.array([0.1, 0, 0.5, 0.1, 0.3, 0, 0])
REFORMING = np.array([3, -1, -1, 1, 0, 0, 0])
SHIFT = np.array([1, 0, -1, -1, 1, 0, 0])
AMOUNTS = ["nH2", "nCH4", "nH2O", "nCO", "nCO2"]
# From GRI-Mech 3.0, on a standard pressure of 1 bar.
REFORMING_CONSTANT_1000, SHIFT_CONSTANT_1000, STANDARD_VOLTAGE_1273 = 26.498, 1.4354, 0.91863


def bench(values=()):
    return started(Path(__file__).with_name("Bench.mo"), values, name="Bench")


def temperature_of(flows, total_enthalpy):
    return brentq(lambda guess: flows @ enthalpy(guess) - total_enthalpy, 280, 1800)


def polytropic_outlet(inlet, ratio, exponent):
    """Solves the integral of cp dT/T = exponent R ln(ratio), for air."""

    def entropy(outlet):
        return quad(lambda t: AIR @ enthalpy(t, 1) / t, inlet, outlet)[0]

    return brentq(lambda outlet: entropy(outlet) - exponent * R * np.log(ratio), 280, 1500)


def test_fuel_supply_gives_methane_at_the_commanded_flow():
    plant = bench()
    assert plant["ejector.motive.n"] == approx(32 / 16.04246)
    assert plant.fractions("ejector.motive") == approx(METHANE)


def test_ejector_recycles_and_mixes():
    plant, fuel = bench(), 32 / 16.04246
    flows = METHANE + 5.5 * ANODE_GAS
    mixed = temperature_of(flows, METHANE @ enthalpy(298.15) + 5.5 * ANODE_GAS @ enthalpy(1200))
    assert plant["afterEjector.inlet.n"] == approx(6.5 * fuel)
    assert plant.fractions("afterEjector.inlet") == approx(flows / 6.5)
    assert plant["afterEjector.inlet.T"] == approx(mixed, abs=1)
    assert plant["ejector.m"] == approx(5.5 * fuel * ANODE_GAS @ MASSES)
    assert plant["ejector.steamToCarbon"] == approx(2.75 / 1.55)


@pytest.mark.parametrize(("downstream", "flow"), [(3.95e5, 5), (4.1e5, 0)])
def test_duct_flows_one_way_and_the_splitter_feeds_both_branches(downstream, flow):
    plant = bench({"afterDuct.p": downstream})
    assert plant["duct.m"] == approx(flow * ANODE_GAS @ MASSES)
    assert plant["splitter.inlet.n"] == approx(flow + 5.5 * 32 / 16.04246)


def test_radiation_follows_stefan_and_boltzmann():
    assert bench()["radiation.Q"] == approx(0.8 * 56703.744 * (1.3**4 - 1))


def test_pre_reformer_rates_and_balances():
    plant, held = bench(), np.array([10, 4, 20, 2, 14, 0, 0])
    h2, ch4, h2o, co, co2 = held[:5] * R * 1000
    approach = 1 - co * h2**3 / (ch4 * h2o * 1e10) / REFORMING_CONSTANT_1000
    reforming = 10 * 0.04274 * np.exp(-82 / R) * ch4 * h2o / (h2o + 2000) * approach
    shift = 2e-9 * (co * h2o - co2 * h2 / SHIFT_CONSTANT_1000)
    assert plant["reformer.p"] == approx(50 * R * 1000)
    assert plant["reformer.rReforming"] == approx(reforming, rel=1e-3)
    assert plant["reformer.rShift"] == approx(shift, rel=0.01)

    made = plant["reformer.rReforming"] * REFORMING + plant["reformer.rShift"] * SHIFT
    gain = np.array([0, 2, 8, 0, 0, 0, 0]) - held / 5 + made
    assert plant.get(*(f"der(reformer.{name})" for name in AMOUNTS)) == approx(gain[:5])
    heat = plant["radiation.Q"] - made @ enthalpy(1000) + R * 1000 * gain.sum()
    capacity = 5e4 + held @ (enthalpy(1000, 1) - R)
    assert plant["der(reformer.T)"] * capacity == approx(heat, abs=2e3)


def test_closed_pre_reformer_reaches_the_tabulated_equilibrium():
    plant = bench({"reformerFeed.n": 0, "reformerDraw.n": 0, "reformer.C": 1e15})
    plant.advance(300, tolerance=1e-7)
    h2, ch4, h2o, co, co2 = plant.get(*(f"reformer.{name}" for name in AMOUNTS)) * R / 100
    assert co * h2**3 / (ch4 * h2o) == approx(REFORMING_CONSTANT_1000, rel=0.02)
    assert co2 * h2 / (co * h2o) == approx(SHIFT_CONSTANT_1000, rel=0.01)


def test_stack_voltage_is_nernst_less_ohmic_and_butler_volmer_losses():
    plant, thermal = bench(), R * 1273.15 / FARADAY
    density = plant["stack.I"] / 0.3336
    nernst = STANDARD_VOLTAGE_1273 + thermal / 2 * np.log(10 / 30 * np.sqrt(4 * 5 / 40))
    ohmic = density * (5.8e-5 + 40e-6 / (3.34e4 * np.exp(-10300 / 1273.15)))
    exchange = (
        thermal
        / 2
        * np.array([6.54e11, 2.35e11])
        * np.exp(np.array([-140e3, -137e3]) / (R * 1273.15))
    )
    activation = thermal * np.arcsinh(density / (2 * exchange)).sum()
    assert plant["stack.U"] / 1152 == approx(nernst - ohmic - activation, abs=5e-4)
    assert plant["stack.cellVoltage"] > nernst / 2


def test_stack_balances_follow_faraday_and_the_first_law():
    plant, anode = bench(), np.array([10, 0, 30, 5, 15, 0, 0])
    oxidised = 1152 * plant["stack.I"] / (2 * FARADAY)
    made = plant["stack.rReforming"] * REFORMING + plant["stack.rShift"] * SHIFT
    made += oxidised * np.array([-1, 0, 1, 0, 0, -0.5, 0])
    gain = np.array([6, 0, 3, 3, 0, 10.5 - 39.5 * 5 / 35, 0]) - anode / 5 + made
    assert plant.get(*(f"der(stack.{name})" for name in [*AMOUNTS, "nO2"])) == approx(gain[:6])
    assert plant["stack.FU"] == approx(1 - 15 / 80)

    released = -made @ enthalpy(1273.15) + R * 1273.15 * gain.sum()
    cooling = 50 * AIR @ (enthalpy(1273.15) - enthalpy(1100)) + 15 * 985
    capacity = 8e5 + (anode + np.r_[0, 0, 0, 0, 0, 5, 35]) @ (enthalpy(1273.15, 1) - R)
    power = plant["stack.U"] * plant["stack.I"]
    assert plant["der(stack.T)"] * capacity == approx(released - cooling - power, abs=2e3)


def test_bus_asks_the_inverter_for_what_the_alternator_does_not_give():
    plant, generated = bench(), 0.96 * 80 * 3770
    assert plant["alternator.P"] == approx(generated)
    assert plant["stack.U"] * plant["stack.I"] == approx((1e6 - generated) / 0.95)
    assert plant["load.terminals.P"] == approx(1e6)


def test_overloaded_stack_gives_its_greatest_power_and_the_load_goes_short():
    plant = bench({"demand": 3000})
    assert plant["stack.cellVoltage"] == approx(plant["stack.E"] / 2, rel=1e-5)
    assert plant["load.shortfall"] == approx(3e6 - 0.96 * 80 * 3770 - 0.95 * plant["stack.P"])


def test_starved_stack_is_held_at_its_limiting_current():
    assert bench({"stack.jLimit": 1e4})["stack.I"] == approx(1e4 * 0.3336 * 5 / 40)


def test_combustor_burns_completely_to_the_adiabatic_temperature():
    plant, feed = bench(), np.array([0.5, 0.1, 2.5, 0.4, 1.5, 8.4, 31.6])
    flue = np.array([0, 0, 3.2, 0, 2.0, 7.75, 31.6])
    assert plant["afterCombustor.inlet.n"] * plant.fractions("combustor.outlet") == approx(flue)
    assert plant["combustor.T"] == approx(temperature_of(flue, feed @ enthalpy(1200)), abs=1)
    assert plant["combustor.air.p"] == approx(4e5 / 0.98)


def test_combustor_short_of_air_burns_what_it_can():
    plant = bench({"combustionAir.n": 0.325 / 0.21})
    flue = plant["afterCombustor.inlet.n"] * plant.fractions("combustor.outlet")
    assert flue[:6] == approx([0.25, 0.05, 2.85, 0.2, 1.75, 0])


def test_compressor_at_its_design_point():
    plant, outlet = bench(), polytropic_outlet(288.15, 4, 1 / 0.84)
    power = 1.36 / (AIR @ MASSES) * AIR @ (enthalpy(outlet) - enthalpy(288.15))
    assert plant["compressor.m"] == approx(1.36)
    assert plant["compressor.outlet.T"] == approx(outlet, abs=2)
    assert plant["compressor.flange.tau"] == approx(power / 6000, rel=0.01)


def test_compressor_map_off_design():
    # At 90% speed the best pressure ratio is (1 + 0.81 (4^(2/7) - 1))^3.5 = 3.1954.
    plant = bench({"motor.w": 5400, "delivery.p": 3 * 101325})
    flow = 1.12 / (1 + 0.12 * (3 / 3.1954) ** 6)
    assert plant["compressor.m"] == approx(1.36 * 0.9 * np.sqrt(3.1954 / 4) * flow, rel=1e-4)
    assert plant["compressor.eta"] == approx(0.84 / (1.003 + 4 * (flow - 1) ** 2), rel=1e-4)


def test_compressor_obeys_similarity():
    warm = bench({"intake.T": 1.21 * 288.15, "motor.w": 6600, "intake.p": 9e4, "delivery.p": 36e4})
    assert warm["compressor.m"] == approx(1.36 * 9e4 / 101325 / 1.1)


@pytest.mark.parametrize(("command", "vented"), [(0.1, 0.1), (-1, 0), (5, 0.68)])
def test_blow_off_valve_vents_what_it_is_told_within_its_range(command, vented):
    flows = bench({"vented": command}).get("vent.inlet.n", "delivery.inlet.n") * (AIR @ MASSES)
    assert flows == approx([vented, 1.36 - vented])


def test_turbine_follows_the_cone_law_and_a_polytrope():
    plant, molar_mass = bench(), AIR @ MASSES
    inlet = plant["turbine.inlet.p"]
    swallowed = 0.003 * inlet * np.sqrt((1 - (2e5 / inlet) ** 2) * molar_mass / (R * 1400))
    outlet = polytropic_outlet(1400, 2e5 / inlet, 0.87)
    assert swallowed == approx(50 * molar_mass)
    assert plant["turbine.outlet.T"] == approx(outlet, abs=2)
    assert plant["turbine.P"] == approx(50 * AIR @ (enthalpy(1400) - enthalpy(outlet)), rel=0.01)


def test_shaft_accelerates_with_the_net_torque():
    plant = bench()
    assert plant["der(shaft.w)"] == approx((plant["turbine.P"] / 5000 - 40 - 0.5) / 0.03)


def test_heat_exchanger_has_the_effectiveness_of_balanced_counterflow():
    plant, units = bench(), 17000 / (50 * AIR @ enthalpy(800, 1))
    heat = 17000 / (1 + units) * 600
    cold = temperature_of(AIR, AIR @ enthalpy(500) + heat / 50)
    hot = temperature_of(AIR, AIR @ enthalpy(1100) - heat / 60)
    assert plant.get("exchanger.TCold", "exchanger.THot") == approx([cold, hot], abs=2)


def test_pi_controller_integrates_the_error():
    plant = bench()
    plant.advance(5, tolerance=1e-7)
    assert plant["controller.y"] == approx(0.25 + 2 * 0.1 * (1 + 5 / 10))


def test_pi_controller_does_not_wind_up():
    plant = bench({"error": 5})
    plant.advance(50, tolerance=1e-7)
    assert plant["controller.y"] == 1
    assert plant["controller.integral"] == approx(0.75 * (1 - np.exp(-5)), rel=1e-5)
