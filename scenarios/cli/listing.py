"""`fmukf list`"""

from __future__ import annotations

from typing import Annotated

from typer import Argument

from scenarios.cli.terminal import print_table
from scenarios.errors import ScenarioError, suggest
from scenarios.library import bundled_scenarios


def list_scenarios(
    name: Annotated[
        str | None, Argument(help="Print this scenario's file, to copy and edit.")
    ] = None,
) -> None:
    """List the bundled scenarios."""
    import tomllib

    texts = {key: file.read_text(encoding="utf-8") for key, file in bundled_scenarios().items()}
    if name is not None:
        if name not in texts:
            raise ScenarioError(f'"{name}" is not a bundled scenario.{suggest(name, texts)}')
        print(texts[name], end="")
        return
    rows = []
    for key, text in texts.items():
        document = tomllib.loads(text)
        variants = ", ".join(document.get("variants", ()))
        rows.append([key, document["title"] + (f" (variants: {variants})" if variants else "")])
    print_table(rows)
