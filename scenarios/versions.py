"""The versions that a result depends on."""

from __future__ import annotations

VERSION = "0.1.0"


def versions() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "fmpy")}
    machine = f"{platform.system()} {platform.machine()}"
    return {"fmukf": VERSION, "python": platform.python_version(), **libraries, "platform": machine}
