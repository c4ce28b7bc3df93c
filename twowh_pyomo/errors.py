"""The errors that users can catch."""

from twowh_solvers.errors import TwowhError


class ParameterError(TwowhError, ValueError):
    """A bad parameter or argument. The message names every bad field."""


class FileError(TwowhError, ValueError):
    """A file that cannot be read or written. The message names the file and the cause."""


__all__ = ["FileError", "ParameterError", "TwowhError"]
