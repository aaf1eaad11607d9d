"""The two ways in which a build fails."""


class SourceError(ValueError):
    """The Modelica source or the request is at fault, and the user can mend it."""


class CompilerError(RuntimeError):
    """A compiler crashed, ran out of time or could not finish a model that it had accepted."""
