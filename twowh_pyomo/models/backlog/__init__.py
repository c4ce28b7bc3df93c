"""Backlog laws: a customer who would wait x stays with probability δ·s(κ·x).

A law is a module of this folder, named as `backlog_law` names it.
"""

import functools
import importlib
from typing import Protocol

from twowh_solvers.problem import Num


class SymbolicBacklogLaw(Protocol):
    def backlog_and_wait(self, kappa: Num, t_2: Num) -> tuple[Num, Num]:
        """The integrals of s(κ·x) and of x·s(κ·x) up to t_2."""

    def shortage_for(self, total: Num) -> Num:
        """The κ·t_2 at which κ times the first integral is this, for floats and arrays."""

    def endless(self) -> tuple[float, float]:
        """As t_2 grows, the limits of κ times the first, and of κ times the second over t_2."""


@functools.cache
def law_named(name: str) -> SymbolicBacklogLaw:
    return importlib.import_module(f".{name}", __name__)
