"""Load cyipopt, and give it options in the types it insists on."""

import contextlib
import functools
import os
import tempfile
import threading
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..errors import SolverInputError, SolverUnavailableError

Option = str | int | float

_lock = threading.RLock()


def turn() -> threading.RLock:
    """Held for every call into Ipopt, because MUMPS keeps global state."""
    return _lock


def _forget_other_threads() -> None:
    """A forked child has no thread that could release the lock, and none is inside MUMPS."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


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


@functools.cache
def _scratch(log: str = "") -> Any:
    """A problem to offer options to, as cyipopt cannot list them.

    Ipopt prints its refusals from C, and heeds the print level only once it has solved.
    """
    nothing = SimpleNamespace(objective=lambda x: 0.0, gradient=np.zeros_like)
    problem = load_cyipopt().Problem(1, 0, nothing)
    quiet = {"print_level": 0, "sb": "yes", "option_file_name": "", "output_file": log}
    for name, setting in {**quiet, "file_print_level": 1}.items():
        problem.add_option(name, setting)
    problem.solve(np.zeros(1))
    return problem


@functools.lru_cache(maxsize=1024, typed=True)
def _accepted_form(name: str, given: Any) -> Option:
    with turn():
        for form in _forms(given):
            with contextlib.suppress(TypeError):
                _scratch().add_option(name, form)
                return form
        is_known = _is_option(name)
    if not is_known:
        raise SolverInputError(f"Ipopt has no option named '{name}'")
    raise SolverInputError(f"Ipopt option '{name}' does not accept the value {given!r}")


def _is_option(name: str) -> bool:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "refusal.log")
        problem = _scratch.__wrapped__(str(log))
        with contextlib.suppress(TypeError):
            problem.add_option(name, 0)
        problem.add_option("output_file", "")
        problem.solve(np.zeros(1))  # this flushes the log
        problem.close()
        return "not a valid option" not in log.read_text(errors="replace")


def overridden(options: dict[str, Option]) -> tuple[str, list[str]]:
    """Ipopt's option file, and those of `options` that it sets as well, and so overrides."""
    path = str(options.get("option_file_name", "ipopt.opt"))
    try:
        lines = Path(path).read_text(errors="replace").splitlines() if path else []
    except OSError:
        lines = []
    words = [word for line in lines for word in line.partition("#")[0].split()]
    in_file = dict(zip(map(str.lower, words[::2]), words[1::2], strict=False))
    return path, [
        f"{name} = {in_file[name]} in place of {setting}"
        for name, setting in options.items()
        if name in in_file and setting not in _forms(in_file[name])
    ]
