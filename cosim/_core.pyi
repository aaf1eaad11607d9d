from collections.abc import Mapping
from mmap import mmap

from estimators.model import Array, Mask

class Core:
    def __new__(cls, layout: Mapping[str, object], watch: mmap | None, /) -> Core: ...
    def run(
        self,
        task: int,
        start: float,
        end: float,
        snapshot: int | None,
        substeps: int,
        points: Array,
        inputs_start: Array,
        inputs_end: Array,
        disturbances: Array | None,
        values: Array,
        failed: Mask,
        /,
    ) -> bool:
        """Fill `values` and `failed`. False if the instance is beyond use."""

    def forget(self) -> None: ...
    def counts(self) -> tuple[int, int]:
        """Evaluations and events."""

    def failure(self) -> tuple[str | None, str | None, float, bool]:
        """The latest failure's reason, its FMI call and its time, and whether any was fatal."""
