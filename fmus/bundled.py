"""The Modelica library that ships with fmukf."""

import re
from pathlib import Path


def bundled_library() -> Path:
    """The folder of the package Fmukf: inside `fmus` in a wheel, beside it in a checkout."""
    here = Path(__file__).resolve().parent
    installed = here / "library" / "Fmukf"
    return installed if installed.is_dir() else here.parent / "modelica" / "Fmukf"


def bundled_models() -> dict[str, str]:
    """The short names that `build` accepts as a source, each with its Modelica class."""
    files = sorted((bundled_library() / "Plants").glob("*.mo"))
    return {
        _kebab_case(file.stem): f"Fmukf.Plants.{file.stem}"
        for file in files
        if file.stem != "package"
    }


def _kebab_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "-", name).lower()
