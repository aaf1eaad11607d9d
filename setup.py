"""What pyproject.toml cannot say: the compiled modules, and where the Modelica library ships."""

import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup

PACKAGES = ["cosim", "estimators", "fmus", "scenarios"]
DATA = ["c", "css", "h", "jinja", "mo", "order", "pyi", "toml", "typed"]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-fno-math-errno", "-fvisibility=hidden"]


def extension(name: str, folder: str) -> Extension:
    """One module from a folder of C files. Without a C compiler the NumPy and fmpy paths run."""
    return Extension(
        name,
        sources=sorted(path.as_posix() for path in Path(folder).glob("*.c")),
        depends=sorted(path.as_posix() for path in Path(folder).glob("*.h")),
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        extra_compile_args=FLAGS,
        optional=True,
    )


setup(
    packages=[
        *find_packages(include=[*PACKAGES, *(f"{name}.*" for name in PACKAGES)]),
        "fmus.library",
    ],
    package_dir={"fmus.library": "modelica"},
    package_data={"": [f"**/*.{kind}" for kind in DATA]},
    include_package_data=False,
    ext_modules=[
        extension("cosim._core", "cosim/csrc"),
        extension("estimators._kernels", "estimators/csrc"),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
