"""Reading and writing a fixed list of scalars, with one FMI call for each type among them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cosim.plan import Slot
from estimators.model import Array

Call = Callable[..., None]

_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{f"Int{bits}": getattr(ctypes, f"c_int{bits}") for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": getattr(ctypes, f"c_uint{bits}") for bits in (8, 16, 32, 64)},
}
FLOATING = ("Real", "Float64", "Float32")


class Access:
    """Scalars of any numeric types, as one float array. Strings can be written only.

    An integer is rounded when written, and a Boolean is true unless it is zero. Elements of an
    FMI 3 array that are not among the slots keep their values.
    """

    def __init__(self, call: Call, fmi3: bool, slots: tuple[Slot, ...]) -> None:
        self._size = len(slots)
        kinds = dict.fromkeys(slot.type for slot in slots)
        self._groups = [_Group(call, fmi3, kind, slots) for kind in kinds]

    def __len__(self) -> int:
        return self._size

    def read(self) -> Array:
        values = np.empty(self._size)
        for group in self._groups:
            values[group.places] = group.read()
        return values

    def write(self, values: Array | Sequence[float | str]) -> None:
        if len(self._groups) == 1:
            return self._groups[0].write(values)
        for group in self._groups:
            group.write([values[place] for place in group.places])


class _Group:
    """The slots of one type: `places` in the caller's list, `offsets` in the FMI call's buffer."""

    def __init__(self, call: Call, fmi3: bool, kind: str, slots: tuple[Slot, ...]) -> None:
        self._call, self._kind = call, kind
        self._getter, self._setter = f"Get{kind}", f"Set{kind}"
        self.places = np.array([place for place, slot in enumerate(slots) if slot.type == kind])
        first: dict[int, int] = {}
        offsets, length = [], 0
        for place in self.places:
            slot = slots[place]
            if slot.reference not in first:
                first[slot.reference] = length
                length += slot.size
            offsets.append(first[slot.reference] + slot.index)
        self._offsets = np.array(offsets)
        self._partial = len(set(offsets)) < length
        element = _TYPES.get(kind, ctypes.c_bool if fmi3 else ctypes.c_int)
        self._buffer = (element * length)()
        self._view: Any = None if kind == "String" else np.frombuffer(self._buffer, element)
        references = (ctypes.c_uint * len(first))(*first)
        self._arguments = (references, len(first), self._buffer, *([length] if fmi3 else []))

    def read(self) -> Array:
        self._call(self._getter, *self._arguments)
        return self._view[self._offsets]

    def write(self, values: Any) -> None:
        if self._partial:
            self._call(self._getter, *self._arguments)
        if self._kind in FLOATING:
            self._view[self._offsets] = values
        elif self._kind == "Boolean":
            self._view[self._offsets] = np.asarray(values) != 0
        elif self._kind == "String":
            for offset, text in zip(self._offsets, values, strict=True):
                self._buffer[offset] = str(text).encode()
        else:
            self._view[self._offsets] = np.rint(values)
        self._call(self._setter, *self._arguments)
