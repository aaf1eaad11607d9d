"""The scenarios that ship with the package."""

from __future__ import annotations

from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    """Each bundled scenario's file, by name."""
    files = (Path(__file__).parent / "bundled").glob("*.toml")
    return dict(sorted((file.stem, file) for file in files))
