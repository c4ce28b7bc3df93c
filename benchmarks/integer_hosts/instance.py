"""What a family of hosts gives."""

from collections.abc import Callable
from typing import NamedTuple

import pyomo.environ as pyo


class Instance(NamedTuple):
    build: Callable[[], pyo.ConcreteModel]  # a fresh model, which maximises `total`
    reference: Callable[[], float]  # works out its tables on each call, so that it can be timed


class Family(NamedTuple):
    generate: Callable[[int, int], Instance]  # from a size and a seed
    small: int
    usual: int
