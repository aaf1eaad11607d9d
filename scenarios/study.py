"""The record of many runs, and its checkpoint."""

from __future__ import annotations

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.files import replacing
from scenarios.tally import LISTED, Tally, under

FORMAT = 1


@dataclass
class Study:
    """The runs done so far. Those whose true plant failed are `void`: counted, and in no tally."""

    runs: int = 0
    void: int = 0
    void_runs: list[tuple[int, str]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)

    def add(self, later: Study) -> None:
        self.runs += later.runs
        self.void += later.void
        self.void_runs = (self.void_runs + later.void_runs)[:LISTED]
        for name, tally in later.tallies.items():
            self.tallies.setdefault(name, Tally()).add(tally)
            self.seconds[name] = self.seconds.get(name, 0.0) + later.seconds[name]

    def save(self, path: Path) -> None:
        header = {key: getattr(self, key) for key in ("runs", "void", "void_runs", "seconds")}
        arrays = {"header": np.array(json.dumps({"format": FORMAT, **header}))}
        for name, tally in self.tallies.items():
            arrays |= {f"{name}/{key}": value for key, value in tally.to_arrays().items()}
        with replacing(path, binary=True) as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: Path) -> Study:
        try:
            with np.load(path, allow_pickle=False) as arrays:
                header = json.loads(str(arrays["header"]))
                if (number := header.pop("format")) != FORMAT:
                    raise ValueError(f"it has format {number}, and this release reads {FORMAT}")
                tallies = {n: Tally.from_arrays(under(f"{n}/", arrays)) for n in header["seconds"]}
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise ScenarioError(
                f"The checkpoint {path} cannot be read: {error}. Delete it to start afresh."
            ) from None
        header["void_runs"] = [tuple(entry) for entry in header["void_runs"]]
        return cls(**header, tallies=tallies)
