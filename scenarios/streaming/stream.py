"""Samples in, estimates out, and a checkpoint that loses none of them."""

from __future__ import annotations

import json
import logging
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from scenarios.errors import ScenarioError, suggest
from scenarios.experiment import channels
from scenarios.job import Job
from scenarios.loading import ScenarioLike, load
from scenarios.logs import RowError, RowReader, Sample
from scenarios.schema import Data
from scenarios.streaming.checkpoint import Checkpoint, digest, identity_of
from scenarios.streaming.live_filter import LiveFilter, Row, as_samples
from scenarios.streaming.replay import Replay

Entry = str | Mapping[str, Any]
Deliver = Callable[[list[Row]], None]

_log = logging.getLogger("fmukf")
_BLOCK = 256  # rows that are waiting are estimated, and saved, together: at most so many
_TUNING = ("states", "parameters", "measurements", "correlations", "constraints", "estimators")


class _Read(NamedTuple):
    key: str
    sample: Sample
    reader: dict[str, Any]


class Stream:
    """A scenario's estimator, fed a sample at a time. Use it in a `with` block, or `close` it.

    The estimates are those of `run` on the same rows. The scenario's log is not read, but the
    keys of `[data]` that say how to read one apply. Rows that are skipped, and other notes, go to
    the logger "fmukf".

    Args:
        scenario: As for `run`.
        estimator: Which of the scenario's estimators; by default the first.
        checkpoint: A file that holds the state after every sample. If it exists, the stream goes
            on from there, and skips the samples that it has already seen.
        max_gap: A sample more than this after the last, in the model's time unit, is taken for a
            wrong stamp and skipped. A next sample that follows it within as much is accepted.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        estimator: str | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        max_gap: float | None = None,
    ) -> None:
        if max_gap is not None and not max_gap > 0:
            raise ScenarioError(f"The largest gap between rows must be above zero, not {max_gap}.")
        self._job = job = Job.of(load(scenario))
        self._estimator = _choose(job, estimator)
        self._path = None if checkpoint is None else Path(checkpoint)
        self._identity = identity_of(job, self._estimator)
        self._tuning = digest(json.dumps([job.scenario.document.get(key) for key in _TUNING]))
        if self._path and not self._path.absolute().parent.is_dir():
            raise ScenarioError(f"The folder of the checkpoint {self._path} does not exist.")
        saved = Checkpoint.load(self._path, self._identity) if self._path else None
        self._reader = _reader(job, saved.reader if saved else None, max_gap)
        self._fresh_reader = _reader(job, None, max_gap)
        self._filter: LiveFilter | None = None
        self._failure: BaseException | None = None
        self._notes: list[str] = []
        self._opening = saved.opening if saved else ""
        self._latest: deque[str] = deque(saved.latest if saved else (), maxlen=_BLOCK)
        self._replay: Replay | None = None  # until a new row comes, rows may be old ones
        self._skipped = 0
        if saved:
            self._resume(saved)

    def _resume(self, saved: Checkpoint) -> None:
        self._filter = LiveFilter(self._job, self._estimator, saved.first)
        self._filter.resume(saved)
        if self.time is not None and not self._reader.options.step:  # rows need a time to be known
            self._replay = Replay(saved, self.time)
        if saved.tuning != self._tuning:
            _log.warning("The scenario's tuning has changed. It applies from the checkpoint on.")

    @property
    def time(self) -> float | None:
        """The time of the last sample, in the model's unit; None before the first."""
        return self._filter.track.time if self._filter else None

    def step(self, sample: Mapping[str, Any]) -> dict[str, Any] | None:
        """Take one sample, by the log's column names, and give its row of the result table.

        A measurement that is absent, None or NaN was not measured. A sample that is malformed or
        late is logged and skipped, and gives None. Raises DivergenceError if the estimator
        diverges; the checkpoint then stays at the last sound sample.
        """
        rows: list[Row] = []
        self._feed([{str(name): value for name, value in sample.items()}], rows.extend)
        return rows[0] if rows else None

    def _feed(self, entries: Iterable[Entry], deliver: Deliver) -> None:
        """Take lines or records, and deliver their estimates before returning."""
        if self._failure:
            raise RuntimeError(
                "The stream has stopped. Open a new one to go on."
            ) from self._failure
        block: list[_Read] = []
        try:
            for entry in entries:
                if read := self._read(entry, deliver):
                    block.append(read)
                done = self._filter.track.steps if self._filter else 0
                if len(block) > min(_BLOCK, done // _BLOCK):  # a crash loses few, and early none
                    full, block = block, []
                    self._estimate(full, deliver)
        except ScenarioError:
            self._estimate(block, deliver)
            raise
        self._estimate(block, deliver)

    def _read(self, entry: Entry, deliver: Deliver) -> _Read | None:
        key, reader = digest(str(entry).strip())[:20] if self._path else "", self._reader
        if self._replay:
            old = self._replay.precedes(key, lambda: _sample(self._fresh_reader, entry))
            if self._replay.holds(key, deliver) or old:
                reader.line += 1
                self._skipped += 1
                return None
        try:
            sample = _sample(reader, entry)
        except RowError as error:
            if not (self._replay and self._skipped):
                why = " (Catching up with the checkpoint.)" if self._replay else ""
                _log.warning("Skipped: %s%s", error, why)
            self._skipped += 1
            return None
        if sample is None:
            return None
        if self._replay and self._skipped > 1:
            _log.warning("Skipped %d rows in all, up to where the checkpoint ends.", self._skipped)
        self._replay, self._opening = None, self._opening or key
        if reader.notes != self._notes:
            for note in (note for note in reader.notes if note not in self._notes):
                _log.warning("Note: %s", note)
            self._notes = list(reader.notes)
        return _Read(key, sample, reader.save() if self._path else {})

    def _estimate(self, block: list[_Read], deliver: Deliver) -> None:
        """Save before delivering, so that no row whose estimate went out is ever needed again."""
        if not block:
            return
        samples = [read.sample for read in block]
        if self._filter is None:
            first = samples[0].time, as_samples(self._job, samples).inputs[0].tolist()
            self._filter = LiveFilter(self._job, self._estimator, first)
        try:
            last = self.time
            rows, divergence = self._filter.take(samples)
            checkpoint = self._checkpoint(self._filter, block[: len(rows)], rows, last)
            deliver(rows)
            if checkpoint and self._path:
                checkpoint.pending = []
                checkpoint.save(self._path)
            if divergence:
                raise divergence
        except BaseException as error:
            self._failure = error
            raise

    def _checkpoint(
        self, live: LiveFilter, block: list[_Read], rows: list[Row], last: float | None
    ) -> Checkpoint | None:
        if not (self._path and block):
            return None
        for read in block:
            if read.sample.time != last:
                self._latest.clear()
            self._latest.append(read.key)
            last = read.sample.time
        checkpoint = Checkpoint(
            self._identity,
            self._tuning,
            reader=block[-1].reader,
            opening=self._opening,
            latest=list(self._latest),
            pending=[(read.key, row) for read, row in zip(block, rows, strict=True)],
            **live.saved(),
        )
        checkpoint.save(self._path)
        return checkpoint

    def close(self) -> None:
        """Free the model. The checkpoint is already up to date."""
        if self._filter:
            self._filter.bench.close()
        self._failure = self._failure or ValueError("It was closed.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _reader(job: Job, saved: Mapping[str, Any] | None, max_gap: float | None) -> RowReader:
    data, unit = job.settings.data or Data(), job.settings.model.time_unit
    return RowReader(
        data, channels(job), model_time_unit=unit, saved=saved, max_gap=max_gap or math.inf
    )


def _sample(reader: RowReader, entry: Entry) -> Sample | None:
    return reader.read(entry) if isinstance(entry, str) else reader.read_record(entry)


def _choose(job: Job, name: str | None) -> str:
    estimators = job.settings.estimators
    if not estimators:
        raise job.scenario.fault("has no [estimators] to stream with.")
    if name is not None and name not in estimators:
        raise job.scenario.fault(f'has no estimator "{name}".{suggest(name, estimators)}')
    if controlled := [key for key, entry in job.settings.inputs.items() if entry.controller]:
        raise job.scenario.fault(
            f'simulates the controller of "{controlled[0]}". Give it a column.'
        )
    return name or next(iter(estimators))
