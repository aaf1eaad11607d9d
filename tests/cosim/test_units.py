"""Conversions against the units' definitions, and the table of everyday symbols against pint."""

import math

import pint
import pytest

from cosim.errors import ModelError
from cosim.units import converter, is_unit


@pytest.mark.parametrize(
    ("value", "unit", "expected", "model_unit"),
    [
        (20, "°C", 293.15, "K"),
        (20, "deg C", 293.15, "K"),
        (20, "℃", 20, "degC"),
        (20, "C", 293.15, "K"),
        (212, "°F", 100, "degC"),
        (32, "F", 273.15, "K"),
        (300, "K", 26.85, "degC"),
        (2, "C", 2, "A.s"),
        (60, "°C/min", 1, "K/s"),
        (1, "bar", 1e5, "Pa"),
        (1, "PSIA", 6894.757293168, "Pa"),
        (1, "KW", 1000, "W"),
        (1, "mW", 1e-9, "MW"),
        (3600, "m³/h", 1, "m3/s"),
        (60, "l/min", 1e-3, "m3.s-1"),
        (1, "kJ/kgK", 1000, "J/(kg.K)"),
        (1, "W/m2K", 1, "W/(m2.K)"),
        (1, "kW/m^2/K", 1000, "W.m-2.K-1"),
        (1, "kNm", 1000, "N.m"),
        (60, "rpm", 2 * math.pi, "rad/s"),
        (60, "rev/min", 1, "Hz"),
        (60, "1/min", 2 * math.pi, "rad/s"),
        (60, "1/min", 1, "1/s"),
        (1, "Hz", 2 * math.pi, "rad/s"),
        (180, "°", math.pi, "rad"),
        (50, "%", 0.5, "1"),
        (50, "% RH", 0.5, "1"),
        (400, "ppm", 0.04, "%"),
        (1, "g/kg", 1e-3, "kg/kg"),
        (1, "µmol/L", 1e-3, "mol/m3"),
        (1, "cfm", 0.3048**3 / 60, "m3/s"),
        (3600, "lb/hr", 0.45359237, "kg/s"),
        (7, "widgets", 7, "widgets"),
    ],
)
def test_a_value_in_another_unit(value, unit, expected, model_unit):
    factor, offset = converter(unit, model_unit)
    assert factor * value + offset == pytest.approx(expected, rel=1e-12)


def test_everyday_symbols_agree_with_pint():
    registry = pint.UnitRegistry()
    pairs = "h s,d s,ms s,us s,t g,km m,ml m^3,hPa bar,mbar Pa,kWh MJ,mV W/A,kN g*m/s^2,deg rad"
    for unit, other in map(str.split, pairs.split(",")):
        expected = registry.Quantity(1.0, unit).to(other).magnitude
        assert converter(unit, other) == (pytest.approx(expected, rel=1e-14), 0)


def test_decimal_factors_are_exact():
    assert converter("kW", "W") == (1000, 0)
    assert converter("degC", "K") == (1, 273.15)
    assert converter("l", "dm3") == (1, 0)


@pytest.mark.parametrize("pair", [("kW", "K"), ("C", "kg"), ("rpm", "1/s"), ("m3/h", "kg/s")])
def test_different_quantities_are_refused(pair):
    with pytest.raises(ModelError, match="cannot be converted"):
        converter(*pair)


@pytest.mark.parametrize("unit", ["north", "barg", "Nm3/h", "dB", "9**9**9", "m/(s/kg)", "m/", ""])
def test_what_is_no_unit_is_named(unit):
    assert not is_unit(unit)
    with pytest.raises(ModelError, match="not a known unit"):
        converter(unit, "m3/s")
