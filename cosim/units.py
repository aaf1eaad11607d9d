"""Conversion between units, as Modelica tools and as people write them.

A unit is split into symbols with exponents. Everyday symbols come from a table; pint, which takes
half a second to load, is asked only about the others.
"""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from fractions import Fraction
from typing import Any, NamedTuple

from cosim.errors import ModelError

_BASE = ("g", "m", "s", "K", "A", "mol", "cd", "rad")
_PINT_BASE = ("gram", "meter", "second", "kelvin", "ampere", "mole", "candela", "radian")
_PREFIXES = {"G": 9, "M": 6, "k": 3, "h": 2, "d": -1, "c": -2, "m": -3, "u": -6, "n": -9}
_PREFIXED = {"g", "m", "s", "A", "mol", "N", "Pa", "bar", "J", "W", "Wh", "V", "Ohm", "Hz", "l"}
_DERIVED: dict[str, tuple[str | float, str]] = {
    "min": ("60", "s"),
    "h": ("3600", "s"),
    "d": ("86400", "s"),
    "Hz": ("1", "1/s"),
    "l": ("1e-3", "m3"),
    "t": ("1000", "kg"),
    "N": ("1", "kg.m/s2"),
    "Pa": ("1", "N/m2"),
    "bar": ("1e5", "Pa"),
    "J": ("1", "N.m"),
    "W": ("1", "J/s"),
    "Wh": ("3600", "J"),
    "V": ("1", "W/A"),
    "Ohm": ("1", "V/A"),
    "degC": ("1", "K"),
    "degF": ("5/9", "K"),
    "deg": (math.pi / 180, "rad"),
    "rev": (2 * math.pi, "rad"),
    "rpm": ("1", "rev/min"),
    "%": ("1e-2", "1"),
    "ppm": ("1e-6", "1"),
    "ppb": ("1e-9", "1"),
    # pint lacks these or reads them otherwise: "cfm" as a centifermi, "Nm" as a yarn count.
    "Nm": ("1", "N.m"),
    "kNm": ("1", "kN.m"),
    "cfm": ("0.028316846592", "m3/min"),
    "gpm": ("3.785411784", "l/min"),
    "lpm": ("1", "l/min"),
    "kph": ("1", "km/h"),
    "kgK": ("1", "kg.K"),
    "molK": ("1", "mol.K"),
    "pH": ("1", "1"),
}
_ZERO = {"degC": Fraction("273.15"), "degF": Fraction("459.67") * 5 / 9}
_SPELLINGS = {
    "degC": "degc celsius centigrade oc",
    "degF": "degf fahrenheit",
    "K": "degk kelvin",
    "deg": "° degree degrees",
    "s": "sec secs second seconds sek",
    "ms": "msec millis millisecond milliseconds",
    "min": "min mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "%": "percent pct %rh rh%",
    "l": "l liter litre liters litres",
    "ml": "ml",
    "Ohm": "ohm ohms ω",
    "rpm": "rpm",
    **{name: name.lower() for name in ("kW", "kWh", "kPa", "hPa", "kJ", "kg", "Hz", "bar", "ppm")},
    **{name: name for name in ("gpm", "cfm", "lpm", "psi")},
}
_SYMBOL_OF = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
_SYMBOL_OF["psia"], _SYMBOL_OF["bara"] = "psi", "bar"
_DEGREES = re.compile(r"(?:°|deg(?:rees?)?|grad)[ ._]?(c|f|k)(?:elsius|ahrenheit|elvin)?\b", re.I)
_POWER = re.compile(r"([^\W\d]*%[^\W\d]*|°|[^\W\d]+)\^?([+-]?\d)?[ .*·⋅-]*")
# Counted in turns, so that a speed in Hz or 1/min meets one in rad/s with its factor of 2 pi.
_TURNS = {"Hz": "rev/s", "1/min": "rpm", "min-1": "rpm", "U/min": "rpm", "r/min": "rpm"}


class _Unit(NamedTuple):
    """A value x in this unit is `factor * x + zero` in the base units raised to `powers`."""

    factor: Fraction
    powers: tuple[float, ...]
    zero: Fraction = Fraction(0)


def converter(from_unit: str, to_unit: str) -> tuple[float, float]:
    """The pair (factor, offset) with `value_in_to_unit = factor * value_in_from_unit + offset`.

    A lone degC or degF is a temperature; inside a compound unit it is a difference. "C" and "F"
    are temperatures where the other unit is one. Raises ModelError for a unit that is unknown or
    measures something else.
    """
    if from_unit.strip() == to_unit.strip():
        return 1.0, 0.0
    names = _tidy(from_unit), _tidy(to_unit)
    if names[0] == names[1]:
        return 1.0, 0.0
    for readings in _readings(*names):
        source, target = _parse(readings[0]), _parse(readings[1])
        if source and target and source.powers == target.powers:
            offset = (source.zero - target.zero) / target.factor
            return float(source.factor / target.factor), float(offset)
    for unit in (from_unit, to_unit):
        if not is_unit(unit):
            raise ModelError(f'"{unit}" is not a known unit.')
    raise ModelError(f'"{from_unit}" cannot be converted to "{to_unit}".')


def is_unit(text: str, *, common: bool = False) -> bool:
    """Whether the text is a unit. With `common`, only everyday ones count and pint is not asked."""
    name = _tidy(text)
    return bool(name) and (name in ("C", "F", *_TURNS) or _parse(name, common) is not None)


def _tidy(text: str) -> str:
    text = text.replace("º", "°").replace("˚", "°").replace("Â°", "°")
    text = unicodedata.normalize("NFKC", text).strip()
    text = text.replace("μ", "u").replace("−", "-").replace("**", "^").replace("% ", "%")
    text = _DEGREES.sub(lambda match: "deg" + match[1].upper(), text)
    return "1" if text in ("-", "–") else text


def _readings(first: str, second: str) -> list[tuple[str, str]]:
    """The ways to read a pair of units, of which the first that fits is meant."""
    temperatures = {"C": "degC", "F": "degF"}
    return [
        (temperatures.get(first, first), temperatures.get(second, second)),
        (first, second),
        (_TURNS.get(first, first), _TURNS.get(second, second)),
    ]


@functools.lru_cache(maxsize=1024)
def _parse(name: str, common: bool = False) -> _Unit | None:
    """All that follows the first slash divides, so W/m2K is W/(m2.K)."""
    factor, powers = Fraction(1), [0.0] * len(_BASE)
    if not name or len(name) > 60 or re.search(r"\([^)]*/|\)\^?[-\d]", name.partition("/")[2]):
        return None
    for position, part in enumerate(name.split("/")):
        part = re.sub(r"[()]", " ", part).strip()
        if part == "1":
            continue
        if not part or _POWER.sub("", part) or re.search(r"Nm\^?3", part):  # a normal cubic metre
            return None
        for symbol, digits in _POWER.findall(part):
            unit = _symbol(_SYMBOL_OF.get(symbol.lower(), symbol), common)
            if unit is None:
                return None
            exponent = int(digits or 1) * (-1 if position else 1)
            factor *= unit.factor**exponent
            powers = [a + exponent * b for a, b in zip(powers, unit.powers, strict=True)]
    zero = _ZERO.get(_SYMBOL_OF.get(name.lower(), name), Fraction(0))
    return _Unit(factor, tuple(powers), zero)


def _symbol(symbol: str, common: bool) -> _Unit | None:
    if symbol in _BASE:
        return _Unit(Fraction(1), tuple(float(symbol == base) for base in _BASE))
    if symbol in _DERIVED:
        scale, definition = _DERIVED[symbol]
        return _scaled(_parse(definition), Fraction(scale))
    if symbol[0] in _PREFIXES and symbol[1:] in _PREFIXED:
        return _scaled(_symbol(symbol[1:], common), Fraction(10) ** _PREFIXES[symbol[0]])
    return None if common else _ask_pint(symbol)


def _scaled(unit: _Unit | None, scale: Fraction) -> _Unit | None:
    return unit and _Unit(unit.factor * scale, unit.powers)


def _ask_pint(symbol: str) -> _Unit | None:
    import pint

    registry = _registry()
    try:
        name = registry.get_name(symbol)
        zero, one = (registry.Quantity(x, name).to_root_units() for x in (0.0, 1.0))
    except (pint.PintError, ValueError):
        return None
    powers = dict(one.unit_items())
    if zero.magnitude != 0 or not powers.keys() <= set(_PINT_BASE):
        return None  # decibels and the like are no multiple of anything
    return _Unit(Fraction(one.magnitude), tuple(float(powers.get(b, 0)) for b in _PINT_BASE))


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
