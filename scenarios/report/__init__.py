"""report.html: one page that opens offline."""

from __future__ import annotations

import html
import json
from pathlib import Path
from typing import Any

from scenarios.files import replacing
from scenarios.progress import Progress
from scenarios.record import Record


def write_report(record: Record, summary: dict[str, Any], out: Path, progress: Progress) -> None:
    with replacing(out / "report.html") as file:
        file.write(f"<!doctype html><pre>{html.escape(json.dumps(summary, indent=2))}</pre>")
