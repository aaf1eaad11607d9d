"""Figures as PNG files and as data for a page, in one style."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

from scenarios.files import replacing
from scenarios.report.panel import INK, Panel

_PREFIX = "report-"
_MAKER = "fmukf"
_STYLE: dict[Any, Any] = {
    "figure.dpi": 160,
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
    "axes.edgecolor": "#aab1bb",
    "axes.labelcolor": "#4a5361",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.offset_threshold": 5,
    "grid.color": "#e9ecf0",
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.color": "#4a5361",
    "ytick.color": "#4a5361",
    "xtick.major.pad": 1,
    "ytick.major.pad": 1,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.borderaxespad": 0.1,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
}


class Picture(NamedTuple):
    """A saved figure. `source` is the image itself, as a data address."""

    file: str
    source: str
    title: str
    caption: str
    width: int
    height: int


class Gallery:
    """A context in which to make panels and add them. The caller's settings come back after it.

    When it ends well, figures that an earlier report left in the folder are removed.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: set[str] = set()
        self._settings = ExitStack()

    def __enter__(self) -> Self:
        import matplotlib

        usual: dict[Any, Any] = {
            key: matplotlib.rcParamsDefault[key]
            for key in matplotlib.rcParamsDefault
            if not key.startswith(("backend", "interactive"))
        }
        self._settings.enter_context(matplotlib.rc_context(usual | _STYLE))
        self._settings.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._settings.close()
        if kind is None:
            remove_figures(self._folder, keep=self._files)

    def add(self, panel: Panel, name: str, caption: str = "") -> Picture:
        """Finish the panel, and save it in a file whose name is made from `name`."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        panel.finish()
        canvas, image = FigureCanvasAgg(panel.figure), io.BytesIO()
        canvas.print_png(image, metadata={"Software": _MAKER}, pil_kwargs={"compress_level": 3})
        file = self._file_name(name)
        with replacing(self._folder / file, binary=True) as target:
            target.write(image.getvalue())
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        size = canvas.get_width_height()
        vars(canvas).pop("renderer", None)  # its pixels would wait for the garbage collector
        return Picture(file, source, panel.title, caption, *size)

    def _file_name(self, name: str) -> str:
        """Plain letters, and unlike the others even where the file system ignores case."""
        stem = _PREFIX + re.sub(r"[^A-Za-z0-9_]+", "-", name)[:80].strip("-")
        file, copy = f"{stem}.png", 1
        while file.casefold() in map(str.casefold, self._files):
            copy += 1
            file = f"{stem}-{copy}.png"
        self._files.add(file)
        return file


def remove_figures(folder: Path, keep: Collection[str] = ()) -> None:
    """Remove a report's figures. They are known by their names and by their maker's mark."""
    for path in folder.glob(f"{_PREFIX}*.png"):
        if path.name not in keep and path.is_file():
            with path.open("rb") as file:
                ours = f"Software\0{_MAKER}".encode() in file.read(200)
            if ours:
                path.unlink(missing_ok=True)
