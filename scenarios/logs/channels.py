"""A column as the model uses it, and the conversion of its unit to the model's."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from cosim.errors import ModelError
from cosim.units import converter, is_unit
from scenarios.errors import ScenarioError
from scenarios.logs.cells import shown
from scenarios.logs.grid import Column
from scenarios.logs.names import split_header, suffix_unit
from scenarios.logs.table import written_unit


@dataclass(frozen=True)
class Channel:
    """A column that drives an input of the model, or measures one of its variables."""

    column: str
    role: Literal["input", "measurement"]
    label: str  # the scenario's key, for messages
    model_unit: str | None = None
    unit: str | None = None  # the user's word, which overrides the log's
    file: str | None = None  # the log's path, where several have such a column
    interpolation: Literal["hold", "linear"] | None = None  # for this input's gaps alone


def conversion(channel: Channel, column: Column, file: str) -> tuple[float, float, str | None]:
    """The factor and offset that take the column to the model's unit, and a note to pass on."""
    unit, wanted = channel.unit or written_unit(column), channel.model_unit
    name = f"column {shown(column.header)}"
    if not unit:
        return _by_suffix(channel, column)
    if not wanted:
        note = (
            f"{name} is in {unit} and is used as it is: {channel.label} has no unit in the model."
        )
        return 1.0, 0.0, note if unit not in ("-", "1") else None
    try:
        factor, offset = converter(unit, wanted)
    except ModelError as error:
        if unit == "-":  # here it says "none given" rather than "a pure number"
            return 1.0, 0.0, None
        if not channel.unit and _is_part_of_name(unit, channel, column):
            return (
                1.0,
                0.0,
                f'"{unit}" in {name} is no known unit; the values are taken as {wanted}.',
            )
        raise ScenarioError(
            f"{channel.label} is in {wanted}, but {name} of {file} is in {unit}: {error} Check the "
            f'column, or give its true unit there: unit = "{wanted}" takes the values as they are.'
        ) from None
    changed = (factor, offset) != (1.0, 0.0)
    return factor, offset, f"{name} is converted from {unit} to {wanted}." if changed else None


def _is_part_of_name(word: str, channel: Channel, column: Column) -> bool:
    """Whether the scenario itself spells out a word that is no unit, as in "T (north)"."""
    spelled_out = split_header(channel.column)[1] == word and not column.unit
    like_a_unit = re.search(r"[°/%]|^(?:[kM]?Pa|m?bar|psi) ?\(?g|^.C$", word, re.I)
    return spelled_out and not (column.header.endswith("]") or like_a_unit or is_unit(word))


def _by_suffix(channel: Channel, column: Column) -> tuple[float, float, str | None]:
    """A name's ending counts as a unit only where it fits the model's."""
    suffix, wanted = suffix_unit(column.header), channel.model_unit
    if not suffix or not wanted or not is_unit(wanted, common=True):
        return 1.0, 0.0, None
    unit, is_plain = suffix
    try:
        factor, offset = converter(unit, wanted)
    except ModelError:
        return 1.0, 0.0, None
    name = f"column {shown(column.header)}"
    if (factor, offset) == (1.0, 0.0):
        return 1.0, 0.0, None
    if is_plain:
        return factor, offset, f"{name} is converted from {unit}, as it is named, to {wanted}."
    advice = f'If it is in {unit}, add unit = "{unit}" to {channel.label}.'
    return 1.0, 0.0, f"{name} is taken to be in {wanted}. {advice}"
