"""From a scenario file to estimates and a report.

The names load on first use, so that the command starts without importing NumPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scenarios.errors import RunError, ScenarioError

if TYPE_CHECKING:
    from scenarios.api import RunWarning, run
    from scenarios.library import bundled_scenarios
    from scenarios.loading import Scenario, load
    from scenarios.result import Result
    from scenarios.streaming.stream import Stream
    from scenarios.tuning.api import Fit, tune

_HOMES = {
    "Fit": "tuning.api",
    "Result": "result",
    "RunWarning": "api",
    "Scenario": "loading",
    "Stream": "streaming.stream",
    "bundled_scenarios": "library",
    "load": "loading",
    "run": "api",
    "tune": "tuning.api",
}

__all__ = [
    "Fit",
    "Result",
    "RunError",
    "RunWarning",
    "Scenario",
    "ScenarioError",
    "Stream",
    "bundled_scenarios",
    "load",
    "run",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]
