"""Each small plant against a closed form, a published figure, or its equations in another form."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq

from tests.modelica.plant import started


def rates(plant, **state):
    return dict(zip(plant.states, plant.rates(state), strict=True))


def test_van_der_pol_has_both_of_the_papers_sets_of_equations():
    forward = rates(started("van-der-pol"), x1=2, x2=3)
    assert forward == approx({"x1": 3, "x2": 0.2 * (1 - 4) * 3 - 2})
    reverse = rates(started("van-der-pol", {"direction": -1}), x1=2, x2=3)
    assert reverse == approx({"x1": -3, "x2": -0.2 * (1 - 4) * 3 + 2})


def test_reversible_reaction_follows_its_closed_form():
    plant = started("reversible-reaction")
    plant.advance(10)
    left = 3 / (1 + 2 * 0.16 * 3 * 10)
    assert plant.get("pA", "pB", "p") == approx([left, 1 + (3 - left) / 2, 2.5 + left / 2])


def test_three_state_reactor_conserves_mass_and_ends_in_equilibrium():
    plant = started("three-state-reactor")
    assert plant.rates() == approx([-0.25, 0.249, 0.2505])
    plant.advance(500)
    a, b, c, pressure = plant.get("cA", "cB", "cC", "p")
    assert 3 * a + b + 2 * c == approx(1.55)
    assert [b * c / a, c / b**2, pressure] == approx([10, 20, 32.84 * (a + b + c)])


def test_induction_machine_equals_its_space_vector_form():
    plant = started("induction-machine", {"z1": 0.9, "z2": 1.1, "z3": 0.5})
    stator, rotor, speed = 0.2 - 0.6j, -0.4 + 0.1j, 0.3
    d_stator = (-0.186 - 0.9j) * stator + 0.178 * rotor + 1.1
    d_rotor = 0.225 * stator + (-0.234 - 1j * (0.9 - speed)) * rotor
    d_speed = -0.081 * (stator.conjugate() * rotor).imag - 0.018 * 0.5
    current = 4.643 * stator - 4.448 * rotor
    expected = [d_stator.real, d_stator.imag, d_rotor.real, d_rotor.imag, d_speed]
    assert plant.rates() == approx(expected)
    assert plant.get("y1", "y2") == approx([current.real, current.imag])


def test_cstr_series_returns_to_the_published_steady_state():
    plant = started("cstr-series")
    plant.rates({"T1": 445, "CA2": 0.01})
    plant.advance(40)
    expected = [0.0882279, 441.2193, 0.00529269, 449.4746]
    assert plant.get("CA1", "T1", "CA2", "T2") == approx(expected, rel=2e-6)


def test_cstr_series_cools_as_the_paper_writes_it_when_the_coils_are_small():
    plant = started("cstr-series", {"hA1": 2e4, "hA2": 3e4, "k0": 0, "qc": 150})
    first, second = np.exp(-2e4 / (150 * 239)), np.exp(-3e4 / (150 * 239))
    found = rates(plant, T1=400, T2=420)
    assert found["T1"] == approx(-50 + 1.5 * (1 - first) * -50)
    assert found["T2"] == approx(-20 + 1.5 * (1 - second) * (-20 + first * -50))


def test_fermenter_returns_to_the_published_steady_state():
    plant = started("fermenter")
    plant.rates({"X": 5, "S": 7})
    plant.advance(400)
    assert plant.get("X", "S", "P") == approx([5.996, 5.011, 19.127], abs=6e-4)


def ph(plant, x1, x2, x3):
    plant.rates({"x1": x1, "x2": x2, "x3": x3})
    return plant["pH"]


def test_ph_has_the_published_values():
    plant = started("ph-neutralization")
    assert plant["pH"] == approx(7, abs=5e-5)
    assert ph(plant, 9.484e-4, 4.194e-4, 5.242e-4) == approx(5.0003, abs=5e-5)
    assert ph(plant, 9.3e-4, 5.4885e-4, 4.3116e-4) == approx(6.1252, abs=1e-4)


def charge(acidity, x1, x2, x3, kx):
    ions = 10**-acidity
    return ions + x2 + x3 - x1 - 1e-14 / ions - x3 / (1 + kx * ions / 1e-14)


@pytest.mark.parametrize("kx", [1e-9, 1e-7, 1e-5])
def test_ph_is_the_root_of_the_charge_balance_at_any_sigma_point(kx):
    plant = started("ph-neutralization", {"Kx": kx})
    random = np.random.default_rng(0)
    points = random.normal(1, 1, (300, 3)) * 10 ** random.uniform(-8, -1, (300, 1))
    for x1, x2, x3 in [*points, (0, 0, 0)]:
        root = brentq(charge, -1, 15, args=(x1, x2, max(x3, 0), kx), xtol=1e-13)
        assert ph(plant, x1, x2, x3) == approx(root, abs=1e-9)


@pytest.mark.parametrize("factor", [1, 0.99])
def test_ph_tank_mixes_with_its_residence_time(factor):
    plant = started("ph-neutralization", {"thetaFactor": factor})
    first, acid = plant.state, 1 / factor
    last = np.array([1.2e-3 * acid, 2e-3 * 0.265, 2.5e-3 * 0.265]) / (acid + 0.265)
    plant.advance(2)
    assert plant.state == approx(last + (first - last) * np.exp(-2 * (acid + 0.265) / 2.5))


def test_ekf_stability_plant_has_the_unit_circle_as_its_edge():
    plant = started("ekf-stability")
    plant.rates({"x1": 1, "x2": 0})
    plant.advance(1)
    assert plant.get("y", "x2") == approx([np.cos(1), -np.sin(1)])
    assert rates(plant, x1=1, x2=2) == approx({"x1": 2, "x2": 7})


def network(capacities, to_ambient, between, rise, heat, duration):
    """Temperatures over ambient of two joined nodes, of which the first leaks."""
    conductance = np.array([[to_ambient + between, -between], [-between, between]])
    settled = np.linalg.solve(conductance, heat)
    return settled + expm(-conductance / np.c_[capacities] * duration) @ (rise - settled)


def test_heater_is_a_two_node_network():
    plant = started("heater", {"Tamb": 23, "Q1": 50})
    plant.advance(60)
    rise = network([6.0274, 0.1714], 0.041705, 0.009441, [0, 0], [1.6, 0], 60)
    assert plant.get("TH", "TS") == approx(23 + rise)


def test_thermal_box_is_a_two_node_network():
    plant = started("thermal-box", {"T_ext": 5, "P_hea": 2000})
    plant.advance(7200)
    conductances = 1 / 0.017593, 1 / 0.001984
    rise = network([14653180.8, 1636934.4], *conductances, [21.594539, 21.7], [0, 2000], 7200)
    assert plant.get("Tw", "Ti") == approx(5 + rise)
