"""What `run` gives back."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimators import Estimates
from scenarios.errors import ScenarioError, suggest
from scenarios.outputs import Columns
from scenarios.record import Record

if TYPE_CHECKING:
    from pandas import DataFrame


class Result:
    """A finished run. `summary` is what summary.json holds, and `folder` is where the files are."""

    def __init__(
        self,
        record: Record,
        summary: dict[str, Any],
        tables: Mapping[str, Columns],
        folder: Path | None,
    ) -> None:
        self._record, self._tables = record, tables
        self.summary, self.folder = summary, folder

    @property
    def estimates(self) -> dict[str, Estimates]:
        """Each estimator's arrays, covariances included; of the first run where there are many."""
        return {name: outcome.filtered.estimates for name, outcome in self._record.outcomes.items()}

    def table(self, name: str) -> DataFrame:
        """What the file NAME.csv holds: "ukf", "ukf.smoothed", "simulation" and so on."""
        import pandas

        if name not in self._tables:
            raise ScenarioError(f'The run has no table "{name}".{suggest(name, self._tables)}')
        return pandas.DataFrame(self._tables[name])

    def __repr__(self) -> str:
        return f"<Result of {self._record.job.scenario.name}: {', '.join(self._tables)}>"
