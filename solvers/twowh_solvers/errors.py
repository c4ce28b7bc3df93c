"""The root of every error the project raises, kept here so that the engines can share it."""


class TwowhError(Exception):
    """Base class of all errors raised by twowh-pyomo."""


class SolverInputError(TwowhError, ValueError):
    """A model or an option that the IPOPT plugin cannot take."""


class SolverUnavailableError(TwowhError, RuntimeError):
    """Ipopt cannot be loaded."""
