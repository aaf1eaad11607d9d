"""From an FMU to a model: f and h over batches of points.

The names load on first use, so that `cosim.watch` can be read without importing NumPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cosim.errors import ModelError, SimulationError

if TYPE_CHECKING:
    from cosim.coupling.model import CoupledModel
    from cosim.coupling.wiring import Part
    from cosim.description import Description, Variable
    from cosim.examination import Examination, examine
    from cosim.log import contained_output
    from cosim.model import FmuModel
    from cosim.reading import describe

_HOMES = {
    "CoupledModel": "coupling.model",
    "Description": "description",
    "Examination": "examination",
    "FmuModel": "model",
    "Part": "coupling.wiring",
    "Variable": "description",
    "contained_output": "log",
    "describe": "reading",
    "examine": "examination",
}

__all__ = [
    "CoupledModel",
    "Description",
    "Examination",
    "FmuModel",
    "ModelError",
    "Part",
    "SimulationError",
    "Variable",
    "contained_output",
    "describe",
    "examine",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]
