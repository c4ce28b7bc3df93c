"""Scale a program, run Ipopt on it, and undo the scaling."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.opt import TerminationCondition

from ..errors import SolverInputError
from .backend import LOCK, Option, load_cyipopt
from .callbacks import Callbacks
from .evaluator import Evaluator
from .reader import LiftedSum, Program

#: How far a constraint without free variables may miss its bounds, relative to their size.
CONSTANT_TOLERANCE = 1e-8

_INVALID_NUMBER, _STOPPED_BY_CALLBACK = -13, 5
_TIME_IS_UP = "The time limit was reached."
# The codes are those of Ipopt's IpReturnCodes_inc.h. Any other is an error.
_CONDITIONS = {
    0: TerminationCondition.optimal,
    1: TerminationCondition.feasible,  # only the "acceptable" tolerances were met
    2: TerminationCondition.infeasible,
    3: TerminationCondition.minStepLength,
    4: TerminationCondition.unbounded,
    _STOPPED_BY_CALLBACK: TerminationCondition.maxTimeLimit,
    6: TerminationCondition.feasible,
    -1: TerminationCondition.maxIterations,
    -4: TerminationCondition.maxTimeLimit,
    -5: TerminationCondition.maxTimeLimit,
}


@dataclass
class Outcome:
    """Multipliers are the objective's change per unit of the bound, in the user's sense."""

    condition: Any
    message: str
    code: int | None = None
    iterations: int = 0
    objective: float | None = None  # None if there is no point to load
    values: list[float] = field(default_factory=list)
    duals: list[float] = field(default_factory=list)  # one per row
    lower_duals: list[float] = field(default_factory=list)
    upper_duals: list[float] = field(default_factory=list)


@np.errstate(all="ignore")  # what is not finite is found by checking, and reported
def run(
    program: Program,
    suffixes: dict[str, dict[int, float]],
    options: dict[str, Option],
    time_limit: float | None,
) -> Outcome:
    """`suffixes` maps a suffix's name to its values, by the id of the component."""
    variables, rows = program.variables, program.rows
    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
    lower, upper = np.where(np.isnan(bounds), (-np.inf, np.inf), bounds).T
    if settled := _settled_in_advance(program, lower, upper):
        return settled

    components = [None if row.is_lifted else row.component for row in rows]
    column_scale = _scales(suffixes, variables)
    row_scale = _scales(suffixes, components)
    if program.objective is not None and not program.objective.is_minimizing():
        row_scale[0] *= -1
    evaluator = Evaluator(program, row_scale, column_scale)
    row_lower, row_upper = np.array([(row.lower, row.upper) for row in rows]).T * row_scale
    box = lower * column_scale, upper * column_scale

    # What one unit of each of Ipopt's multipliers is worth in the model's own terms.
    row_worth, column_worth = -row_scale / row_scale[0], column_scale / row_scale[0]
    warm_start = {}
    if options.get("warm_start_init_point") == "yes":
        warm_start = {
            "lagrange": (_lookup(suffixes, "dual", components, 0.0) / row_worth)[1:],
            "zl": _lookup(suffixes, "ipopt_zL_in", variables, 0.0) / column_worth,
            "zu": _lookup(suffixes, "ipopt_zU_in", variables, 0.0) / -column_worth,
        }

    cyipopt = load_cyipopt()
    with LOCK:
        start = _start(program, evaluator, column_scale, *box)
        callbacks = Callbacks(evaluator, cyipopt.CyIpoptEvaluationError, time_limit)
        problem = cyipopt.Problem(
            len(variables), len(rows) - 1, callbacks, *box, row_lower[1:], row_upper[1:]
        )
        try:
            for name, setting in options.items():
                problem.add_option(name, setting)
            y, info = problem.solve(start, **warm_start)
        finally:
            problem.close()
        if callbacks.interruption:
            raise callbacks.interruption
        x = np.clip(y / column_scale, lower, upper)  # Ipopt relaxes the bounds
        objective = float(evaluator.raw_values(x * column_scale)[0] / row_scale[0])

    code = int(info["status"])
    condition = _CONDITIONS.get(code, TerminationCondition.error)
    outcome = Outcome(condition, info["status_msg"].decode(), code, callbacks.iterations)
    if condition == TerminationCondition.maxTimeLimit:
        outcome.message = _TIME_IS_UP
    if condition != TerminationCondition.error:
        outcome.objective, outcome.values = objective, x.tolist()
        outcome.duals = [0.0, *(info["mult_g"] * row_worth[1:]).tolist()]
        outcome.lower_duals = (info["mult_x_L"] * column_worth).tolist()
        outcome.upper_duals = (info["mult_x_U"] * -column_worth).tolist()
    elif callbacks.undefined_row is not None:
        where = "the start point" if callbacks.iterations == 0 else "a trial point"
        fault = _undefined(rows[callbacks.undefined_row].component, where)
        outcome.message = fault if code == _INVALID_NUMBER else f"{outcome.message} {fault}"
    return outcome


def _undefined(component: Any, where: str) -> str:
    return f"'{component.name}' or a derivative of it cannot be evaluated at {where}."


def _settled_in_advance(program: Program, lower: np.ndarray, upper: np.ndarray) -> Outcome | None:
    """The outcome of a model that Ipopt would refuse, or has nothing to do on."""
    infeasible = TerminationCondition.infeasible
    for row in (program.rows[0], *program.constant_rows):
        if not math.isfinite(row.offset):
            return Outcome(TerminationCondition.error, _undefined(row.component, "the start point"))
    for row in program.constant_rows:
        slack = CONSTANT_TOLERANCE * max(1.0, abs(row.offset))
        if not row.lower - slack <= row.offset <= row.upper + slack:
            message = f"Constraint '{row.component.name}' has no free variable and is violated."
            return Outcome(infeasible, message)
    crossed = [program.variables[k] for k in np.flatnonzero(lower > upper)]
    crossed += [row.component for row in program.rows if row.lower > row.upper]
    if crossed:
        return Outcome(infeasible, f"The lower bound of '{crossed[0].name}' exceeds its upper.")
    if not program.variables:
        message = "The model has no free variable, and its constraints hold."
        return Outcome(
            TerminationCondition.optimal, message, objective=program.rows[0].offset, duals=[0.0]
        )
    return None


def _lookup(suffixes: Any, name: str, components: list[Any], default: float) -> np.ndarray:
    entries = suffixes.get(name, {})
    return np.array([entries.get(id(component), default) for component in components], float)


def _scales(suffixes: Any, components: list[Any]) -> np.ndarray:
    scales = _lookup(suffixes, "scaling_factor", components, 1.0)
    is_valid = (scales > 0) & (scales < np.inf)
    if not is_valid.all():
        name = components[is_valid.argmin()].name
        raise SolverInputError(f"the scaling_factor of '{name}' must be positive and finite")
    return scales


def _start(
    program: Program, evaluator: Evaluator, scale: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    y = np.clip(scale * [variable.value or 0.0 for variable in program.variables], lower, upper)
    lifted = {k: v.row for k, v in enumerate(program.variables) if isinstance(v, LiftedSum)}
    if lifted:
        # A sum should start at the value it has once Ipopt has moved off the bounds.
        push = np.minimum(1e-2, (upper - lower) / 100)
        inside = np.clip(y, lower + push, upper - push)
        columns, rows = list(lifted), list(lifted.values())
        for _ in lifted:  # each pass settles one more level of nesting
            residual = evaluator.raw_values(inside)[rows]
            step = np.where(np.isfinite(residual), residual, 0.0)
            inside[columns] += step
            if np.all(np.abs(step) <= 1e-9 * np.abs(inside[columns])):
                break
        y[columns] = inside[columns]
    return y
