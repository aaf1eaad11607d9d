"""A stream's checkpoint: one JSON file, replaced in one step."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from glob import escape
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.files import replacing
from scenarios.job import Job

FORMAT = 1


@dataclass
class Checkpoint:
    """All that a stream needs to go on.

    `first` is the time and the inputs at which the model was initialised. `opening` identifies
    that row, `latest` the rows that share the last time, and `pending` holds, by row, the estimates
    that may not have reached their reader; these serve to recognise rows that are sent again.
    """

    identity: dict[str, Any]
    tuning: str
    first: tuple[float, list[float]]
    reader: dict[str, Any]
    track: dict[str, Any]
    soft_sensors: dict[str, Any]
    opening: str = ""
    latest: list[str] = field(default_factory=list)
    pending: list[tuple[str, dict[str, Any]]] = field(default_factory=list)

    def save(self, path: Path) -> None:
        content = json.dumps(vars(self))
        with replacing(path) as file:
            file.write(
                f'{{"format": {FORMAT}, "sha256": "{digest(content)}", "stream": {content}}}'
            )
            file.flush()
            os.fsync(file.fileno())

    @classmethod
    def load(cls, path: Path, identity: Mapping[str, Any]) -> Checkpoint | None:
        """The checkpoint, or None if there is none yet. One that does not fit is refused."""
        if path.is_dir():
            raise ScenarioError(f"The checkpoint needs the name of a file, and {path} is a folder.")
        for draft in path.parent.glob(f".{escape(path.name)}.*.tmp"):
            draft.unlink(missing_ok=True)  # left by a stream that was killed
        if not path.exists():
            return None
        remedy = "Name another file, or remove this one to start afresh."
        try:
            outer = json.loads(path.read_bytes())
            if outer["format"] != FORMAT:
                raise ScenarioError(
                    f"The checkpoint {path} has format {outer['format']}, but this release reads "
                    f"format {FORMAT}. It needs a newer fmukf."
                )
            if digest(json.dumps(outer["stream"])) != outer["sha256"]:
                raise ValueError("its checksum is wrong")
            checkpoint = cls(**outer["stream"])
        except ScenarioError:
            raise
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise ScenarioError(
                f"{path} is damaged, or is no checkpoint of a stream ({error}). {remedy}"
            ) from None
        for key, theirs in checkpoint.identity.items():
            if identity.get(key) != theirs:
                raise ScenarioError(
                    f"The checkpoint {path} is for another model or scenario: it differs in its "
                    f"{key} ({theirs}, and here {identity.get(key)}). {remedy}"
                )
        return checkpoint


def identity_of(job: Job, estimator: str) -> dict[str, Any]:
    """What a checkpoint's numbers refer to. It outlasts a new build of the same Modelica source."""
    settings = job.settings
    fixed = settings.parameter_values.items()
    return {
        "model": [fmu.identity for fmu in job.plant.fmus],
        "names": settings.model.names,
        "connections": settings.model.connections,
        "time unit": settings.model.time_unit,
        "parameters": {n: value for n, value in fixed if n not in settings.estimated_parameters},
        "states": list(job.estimated),
        "inputs": list(settings.inputs),
        "measurements": list(settings.measurements),
        "soft sensors": job.derived,
        "kind of estimator": settings.estimators[estimator].kind,
    }


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def encoded(arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Arrays as JSON values, bit for bit."""
    return {
        name: [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]
        for name, array in arrays.items()
    }


def decoded(values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {
        name: np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
        for name, (dtype, shape, content) in values.items()
    }
