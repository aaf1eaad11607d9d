"""The accepted trajectory of a coupled system whose parts have memory."""

from __future__ import annotations

import math
import struct
from collections import deque

import numpy as np

from cosim.coupling.master import Master
from cosim.errors import ModelError, SimulationError
from cosim.memory import KEPT_TIMES
from estimators.model import Array, Batch, Interval

_HEADER, _SIZE = struct.Struct("<4sd"), struct.Struct("<Q")


class History:
    """A point has to commit each of its parts' steps, and so overwrites their later memory.

    Points therefore go one at a time, and the accepted steps are kept, to be taken again
    whenever memory that was overwritten is needed.
    """

    def __init__(self, master: Master, start_time: float) -> None:
        self._master, self._start = master, start_time
        self._models = [member.model for member in master.members if member.model.has_memory]
        self._accepted: deque[tuple[Array, Interval]] = deque(maxlen=KEPT_TIMES)
        self._sound_until = self._latest = start_time
        self._walked: tuple[Array, Interval] | None = None  # the step that the parts' memory holds
        self._loaded = b""

    def bring(self, time: float) -> None:
        """Make the parts' memory that of the accepted trajectory, up to this time."""
        if min(time, self._latest) <= self._sound_until:
            return
        for state, interval in self._accepted:
            if self._sound_until < interval.end <= time:
                self._retake(state, interval)

    def _retake(self, state: Array, interval: Interval) -> None:
        if not self._holds(state, interval) and self._walk(state, interval, None).failed.any():
            raise SimulationError(
                f"The coupled system fails along the estimate from t = {interval.start:g} to "
                f"{interval.end:g}. {self._master.trouble}"
            )
        self._sound_until = interval.end

    def propagate(self, points: Array, interval: Interval, noise: Array | None) -> Batch:
        self.bring(interval.start)
        # The centre goes last, as it is the likeliest to be accepted.
        answers = [
            self._walk(points[0, i], interval, None if noise is None else noise[:, i : i + 1])
            for i in reversed(range(points.shape[1]))
        ]
        return Batch(*(np.concatenate(part[::-1], axis=1) for part in zip(*answers, strict=True)))

    def commit(self, state: Array, interval: Interval) -> None:
        self.bring(interval.start)
        while self._accepted and self._accepted[-1][1].end > interval.start:
            self._accepted.pop()
        self._accepted.append((state, interval))
        self._latest = interval.end
        self._retake(state, interval)

    def rewind(self) -> None:
        for model in self._models:
            model.rewind()
        self._accepted.clear()
        self._sound_until = self._latest = self._start
        self._walked, self._loaded = None, b""

    def save(self) -> bytes:
        if not (self._accepted and self._holds(*self._accepted[-1])):
            self._come_back()
        parts = (model.save_memory() for model in self._models)
        return _HEADER.pack(b"COUP", self._latest) + b"".join(_SIZE.pack(len(p)) + p for p in parts)

    def load(self, memory: bytes) -> None:
        if memory[:4] != b"COUP":
            raise ModelError("The saved memory was not made by a coupled system. Start anew.")
        self.rewind()
        self._sound_until = self._latest = _HEADER.unpack_from(memory)[1]
        self._loaded, offset = memory, _HEADER.size
        for model in self._models:
            (size,), offset = _SIZE.unpack_from(memory, offset), offset + _SIZE.size
            model.load_memory(memory[offset : offset + size])
            offset += size

    def _come_back(self) -> None:
        """End the parts' memory at the last accepted time, after points have gone on from it."""
        if self._accepted:
            self._sound_until = min(self._sound_until, self._accepted[-1][1].start)
            self.bring(math.inf)
        elif self._loaded:
            self.load(self._loaded)
        else:
            self.rewind()

    def _walk(self, state: Array, interval: Interval, noise: Array | None) -> Batch:
        self._sound_until, self._walked = min(self._sound_until, interval.start), None
        batch = self._master.propagate(state[None, None], interval, noise)
        self._walked = None if batch.failed.any() else (state.copy(), interval)
        return batch

    def _holds(self, state: Array, interval: Interval) -> bool:
        if self._walked is None:
            return False
        pairs = zip((state, *interval), (self._walked[0], *self._walked[1]), strict=True)
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)
