"""Backlog laws: a customer who would wait x stays with probability b(x) = δ·s(κ·x).

A law is a module of this folder, named as `backlog_law` names it. Its s must fall from 1, and
must let the cost of a shortage change between convex and concave at most once.
"""

import functools
import importlib
from typing import Protocol

from ..arithmetic import Arithmetic, Num


class BacklogLaw(Protocol):
    #: The integral of s from 0 to infinity.
    TOTAL: float

    def shares(self, z: Num, xp: Arithmetic) -> tuple[Num, Num, Num, Num]:
        """At z > 0: s, −s′/s, the mean of s up to z, and the integral of y·s(y) over z²."""

    def reach(self, total: Num, xp: Arithmetic) -> Num:
        """The z at which the integral of s is this."""

    def convex_span(self, first: Num, waiting: Num, rate: Num, xp: Arithmetic) -> tuple[Num, Num]:
        """(P6): the z for which C_2 + 2r ≥ (−s′/s)·(first + (C_2 + r)·z), with first = κ·y."""

    def endless_cost(self, waiting: Num, rate: Num, xp: Arithmetic) -> Num:
        """The limit of waiting·∫y·s(y)dy/z + rate·∫s as z grows."""


@functools.cache
def law_named(name: str) -> BacklogLaw:
    return importlib.import_module(f".{name}", __name__)
