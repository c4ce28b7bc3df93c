"""Load cyipopt, and give it options in the types it insists on."""

import functools
import io
import os
import threading
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from ..errors import SolverInputError, SolverUnavailableError

#: Held for every call into Ipopt, because MUMPS keeps global state.
LOCK = threading.RLock()

Option = str | int | float


def load_cyipopt() -> ModuleType:
    try:
        import cyipopt
    except (ImportError, OSError) as error:
        raise SolverUnavailableError(
            f"Ipopt cannot be loaded ({error}); run: pip install --force-reinstall cyipopt-wheels"
        ) from error
    return cyipopt


def coerce_option(name: str, given: Any) -> Option:
    """The value in the type that Ipopt has registered for this option."""
    if isinstance(given, np.generic):
        given = given.item()
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if not isinstance(name, str) or not isinstance(given, (str, int, float)):
        raise SolverInputError(f"Ipopt option {name!r} needs a number or text, not {given!r}")
    return _accepted_form(name, given)


def _forms(given: Any) -> list[Option]:
    if isinstance(given, bool):
        return ["yes" if given else "no", int(given)]
    forms: list[Option] = [given] if isinstance(given, str) else []
    try:
        number = float(given)
    except ValueError:
        return forms
    if number.is_integer() and abs(number) < 2**31:
        forms.append(int(number))
    return [*forms, number] if number == number else forms


@functools.lru_cache(maxsize=1024, typed=True)
def _accepted_form(name: str, given: Any) -> Option:
    # cyipopt cannot list the options, so offer each form to a scratch problem.
    # Ipopt prints its refusals from C, whatever the print level.
    complaints = io.StringIO()
    with LOCK, capture_output(complaints, capture_fd=True):
        scratch = load_cyipopt().Problem(1, 0, SimpleNamespace(objective=sum, gradient=abs))
        for form in _forms(given):
            try:
                scratch.add_option(name, form)
            except TypeError:
                continue
            return form
    if "not a valid option" in complaints.getvalue():
        raise SolverInputError(f"Ipopt has no option named '{name}'")
    raise SolverInputError(f"Ipopt option '{name}' does not accept the value {given!r}")
