"""Modelica source to FMU, by OpenModelica or the embedded compiler, through a cache.

>>> import fmus
>>> fmus.build("van-der-pol").path.name
'VanDerPol.fmu'
"""

from fmus.builder import Build, build
from fmus.bundled import bundled_models
from fmus.errors import CompilerError, SourceError

__all__ = ["Build", "CompilerError", "SourceError", "build", "bundled_models"]
