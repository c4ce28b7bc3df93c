"""Local solves of a host, with some of its variables held or relaxed for the while."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from twowh_solvers.ipopt import Outcome, Program

#: Variables, each with a value.
Levels = list[tuple[Any, Any]]


class LocalSolve(NamedTuple):
    program: Program | None
    outcome: Outcome
    held: Levels

    @property
    def is_solution(self) -> bool:
        conditions = pyo.TerminationCondition
        return self.outcome.condition in (conditions.optimal, conditions.feasible)

    def load(self) -> None:
        variables = self.program.variables if self.program else []
        pairs = zip(variables, self.outcome.values, strict=False)  # it may have no point
        set_values([*(pair for pair in pairs if hasattr(pair[0], "set_value")), *self.held])


def free_values(model: Any) -> Levels:
    return [(x, x.value) for x in model.component_data_objects(pyo.Var) if not x.fixed]


def set_values(levels: Levels) -> None:
    for variable, level in levels:
        variable.set_value(level, skip_validation=True)


@contextlib.contextmanager
def holding(levels: Levels) -> Iterator[None]:
    """The variables must be free."""
    try:
        for variable, level in levels:
            variable.fix(level, skip_validation=True)
        yield
    finally:
        for variable, _ in levels:
            variable.unfix()


@contextlib.contextmanager
def relaxed(integers: list[Any]) -> Iterator[None]:
    domains = [(x, x.domain) for x in integers]
    try:
        for variable, domain in domains:
            low, high, _ = domain.get_interval() or (*domain.bounds(), None)
            variable.domain = pyo.RangeSet(low, high, 0)
        yield
    finally:
        for variable, domain in domains:
            variable.domain = domain
