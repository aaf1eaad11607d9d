"""The estimates so far, kept where they outlive a crash of the process that makes them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimators.model import Array
from scenarios.files import headers, write_csv, write_json

_HEADER, _TABLE = "journal.json", "journal.npy"


class Journal:
    """A run's progress. With a `scratch` folder it is mapped to files there, for `recover`."""

    def __init__(
        self, out: Path, scratch: Path | None, names: Sequence[str], planned: Sequence[str]
    ) -> None:
        self._out, self._scratch, self._names = out.absolute(), scratch, list(names)
        self._unwritten = list(planned)
        self._estimator: str | None = None
        self._table = np.empty((0, 1 + 2 * len(names)))

    def begin(self, estimator: str, time: Array) -> None:
        shape = len(time), self._table.shape[1]
        if self._scratch:
            (self._scratch / _TABLE).unlink(missing_ok=True)
            mapped = np.lib.format.open_memmap(self._scratch / _TABLE, "w+", float, shape)
            self._table = mapped.view(np.ndarray)
        else:
            self._table = np.empty(shape)
        self._table[:] = np.nan
        self._table[:, 0] = time
        self._means, self._variances = self._table[:, 1::2], self._table[:, 2::2]
        self._estimator = estimator
        self._publish()

    def write(self, row: int, mean: Array, spread: Array) -> None:
        """Keep a row. `spread` is the covariance, or its diagonal."""
        self._variances[row] = spread.diagonal() if spread.ndim == 2 else spread
        self._means[row] = mean

    def written(self, files: Sequence[str]) -> None:
        """Note that these result files now belong to this run."""
        self._unwritten = [name for name in self._unwritten if name not in files]
        self._publish()

    def finish(self) -> None:
        self._estimator = None
        self._publish()

    def _publish(self) -> None:
        if self._scratch:
            header = [self._out, self._names, self._unwritten, self._estimator]
            write_json(self._scratch / _HEADER, {"header": header})

    @classmethod
    def recover(cls, scratch: Path) -> Journal | None:
        """The journal that another process left, if it got as far as estimating."""
        if not ((scratch / _HEADER).exists() and (scratch / _TABLE).exists()):
            return None
        out, names, unwritten, estimator = json.loads((scratch / _HEADER).read_bytes())["header"]
        journal = cls(Path(out), None, names, unwritten)
        journal._estimator, journal._table = estimator, np.load(scratch / _TABLE)
        return journal

    def salvage(self, why: str) -> str:
        """Write what there is, and say so in a sentence.

        An earlier run's files that this one would have replaced are renamed to NAME.old, so that
        they are neither lost nor taken for this run's. What an earlier failure left gives way to
        the NAME.old that it made.
        """
        if self._estimator is None:
            return ""
        again = self._failed_before()
        for name in self._unwritten:
            path, old = self._out / name, self._out / f"{name}.old"
            if path.is_file() and again and old.exists():
                path.unlink()
            elif path.is_file():
                path.replace(old)
        file, until, place = f"{self._estimator}.csv", "", self._out
        if file in self._unwritten:
            table = self._table[~np.isnan(self._table).any(axis=1)]
            table[:, 2::2] = np.sqrt(table[:, 2::2])
            until = f", up to time {table[-1, 0]:.10g}," if len(table) else ""
            names = [column for name in self._names for column in headers(name)]
            place = self._out / file
            write_csv(place, dict(zip(["time", *names], table.T, strict=True)))
        summary = {"format": 1, "status": "failed", "error": why, "estimators": {}}
        write_json(self._out / "summary.json", summary)
        self.finish()
        return f"The estimates so far{until} are kept in {place}."

    def _failed_before(self) -> bool:
        try:
            return json.loads((self._out / "summary.json").read_bytes())["status"] == "failed"
        except (OSError, KeyError, TypeError, ValueError):
            return False
