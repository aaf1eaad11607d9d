"""What one cell says: a number, or that a value is missing."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_MISSING = r"""
nan, -nan, +nan, nan(ind), -nan(ind), 1.#qnan, -1.#ind, 1.#inf, -1.#inf, nat, na, n/a, n.a., <na>,
null, (null), \n, none, nil, missing, -, --, ---, ----, –, —, ?, ???, ., *, ***, ∞, -∞, #n/a,
#n/a n/a, #na, #nv, #value!, #wert!, #div/0!, #num!, #zahl!, #ref!, #name?, #null!, bad, bad input,
bad data, bad value, bad quality, bad total, no data, nodata, no value, no sample, no result,
no good data, i/o timeout, timeout, comm fail, comm error, scan off, scan timeout, shutdown,
intf shut, pt created, configure, calc failed, calc off, not connect, not connected, disconnected,
offline, arc off-line, unit down, out of serv, out of service, over range, under range, overrange,
underrange, out of range, overflow, underflow, invalid, invalid data, error, err, failed, fault,
uncertain, questionable, unavailable, unknown, undefined,
"""
MISSING_WORDS = frozenset(word.strip() for word in _MISSING.split(","))  # and the empty cell
SWITCH_WORDS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}
BLANKS = " \t\r\n\x00\x1a\xa0\u202f\u200b\ufeff"

_WIDE = {0xFF00 + code - 0x20: code for code in range(0x21, 0x7F)}  # East Asian full-width forms
_SIGNS = _WIDE | str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_NUMBER = {
    decimal: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{decimal}](\d*))?(?:[eEdD]([+-]?\d+))?"
    )
    for decimal, group in (".,", ",.")
}
# Reads as a number under either decimal mark, with values a thousand times apart.
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def bare(cell: str) -> str:
    """The cell without blanks around it, or the quoting that keeps it text in a spreadsheet."""
    text = cell.strip(BLANKS)
    return text.removeprefix("=").strip("\"' ") if text.startswith(('="', "'", '"')) else text


def number(cell: str, decimal: str) -> float | None:
    """The number that the cell spells with this decimal mark, correctly rounded, or None."""
    match = _NUMBER[decimal].fullmatch(bare(cell).translate(_SIGNS))
    if not match or not (match[2] or match[4]):
        return None
    sign, whole, group, fraction, exponent = match.groups("")
    return float(f"{sign}{whole.replace(group, '') or 0}.{fraction}e{exponent or 0}")


def is_number(cell: str) -> bool:
    """Whether the cell is a number under one decimal mark or the other."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def word_value(cell: str) -> float | None:
    """NaN for a word that means missing or infinite, 1 or 0 for a switch, else None."""
    word = bare(cell).casefold()
    if word in MISSING_WORDS or word.lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if word.replace("_", " ") in MISSING_WORDS:
        return math.nan
    return SWITCH_WORDS.get(word)


class CellReader:
    """Reads cells with one decimal mark and the user's own marks for a missing value."""

    def __init__(self, decimal: str, missing: Iterable[str | float] = ()) -> None:
        marks = list(missing)
        self.decimal = decimal
        self.words = {bare(mark).casefold() for mark in marks if isinstance(mark, str)}
        spelled = (number(mark, decimal) if isinstance(mark, str) else mark for mark in marks)
        self.numbers = {value for value in spelled if value is not None}

    def __call__(self, cell: str) -> float | None:
        """The cell's value; NaN where it is missing or infinite; None where it is unreadable."""
        if bare(cell).casefold() in self.words:
            return math.nan
        value = number(cell, self.decimal)
        if value is None:
            return word_value(cell)
        return math.nan if value in self.numbers or math.isinf(value) else value


def shown(cell: str) -> str:
    """The cell in quotes, short and printable, for a message."""
    text = "".join(sign if sign.isprintable() else " " for sign in cell.strip()[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def counted(count: int, noun: str) -> str:
    """The count with its noun: 1 row, 3 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
