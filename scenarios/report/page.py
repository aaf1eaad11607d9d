"""A page of sections, tables and pictures, as one HTML file. All text in it is escaped."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.files import replacing
from scenarios.report.gallery import Picture


class Cell(NamedTuple):
    """`note` is set small, beside the text. `mark` is "ok", "caution", "alarm" or "best"."""

    text: str
    note: str = ""
    mark: str = ""
    sketch: tuple[str, str] | None = None  # the SVG points of a band and of a line, in 100 by 20


@dataclass(frozen=True)
class Table:
    """Columns are figures, and align to the right, but for those numbered in `text_columns`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    caption: str = ""
    text_columns: Collection[int] = (0,)


@dataclass(frozen=True)
class Section:
    """In `text`, words between backticks are set as code. A `folded` section opens on a click."""

    title: str
    text: str = ""
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    listing: str = ""
    folded: bool = False


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    *,
    description: str = "",
    facts: Sequence[str] = (),
    template: str = "page.html.jinja",
    **more: Any,
) -> None:
    """Write the page. Empty sections are left out; `facts` stand in one line under the title."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_encodable,
    )
    environment.filters["prose"] = _prose
    filled = [part for part in sections if part.tables or part.pictures or part.listing]
    parts = environment.get_template(template).generate(
        title=title, description=description, facts=facts, sections=filled, **more
    )
    with replacing(path) as file:
        file.writelines(parts)


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e6 else f"{value:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def with_std(mean: float, std: float) -> Cell:
    """An estimate to as many digits as its standard deviation warrants."""
    if not (math.isfinite(mean) and math.isfinite(std)):
        return Cell("–")
    if 1e-4 <= std < 10 and abs(mean) < 1e6:
        decimals = 1 - math.floor(math.log10(std))
        return Cell(f"{mean:.{decimals}f}", f"± {std:.{decimals}f}")
    digits = 6
    if mean and std:
        digits = math.floor(math.log10(abs(mean))) - math.floor(math.log10(std)) + 2
    return Cell(number(mean, min(max(digits, 2), 12)), f"± {number(std, 2)}")


def _prose(text: str) -> str:
    from markupsafe import Markup, escape

    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _encodable(value: Any) -> Any:
    """A file name that is not UTF-8 holds characters that cannot be written."""
    if isinstance(value, str) and not value.isascii():
        return type(value)(value.encode(errors="replace").decode())
    return value
