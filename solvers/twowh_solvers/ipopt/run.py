"""Scale a program, run Ipopt on it, and undo the scaling."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.suffix import ISuffix
from pyomo.opt import TerminationCondition

from ..errors import SolverInputError
from .backend import Option, load_cyipopt, turn
from .callbacks import Callbacks
from .evaluator import ProgramEvaluator
from .reader import LiftedSum, Program
from .shapes import CONSTANT_TOLERANCE

_INVALID_NUMBER, _STOPPED_BY_CALLBACK = -13, 5
TIME_IS_UP = "The time limit was reached."
#: The share of the objective that may come from relaxed inequalities: 100 times Ipopt's relaxation.
_MOST_TAKEN = 1e-6
_DOUBTS = {
    "exact_bounds": "Ipopt's answer breaks a constraint once it is put inside the bounds.",
    "spare_variable": "Ipopt's answer meets the constraints, but is not stationary.",
}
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
class SolverOutcome:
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
    #: From a solver that searches: no point is better. With it, the point is known to be feasible.
    bound: float | None = None
    #: What such a solver still has to do to the model once the point is loaded.
    after_loading: Callable[[], Any] = lambda: None


@np.errstate(all="ignore")  # what is not finite is found by checking, and reported
def run(
    program: Program, options: dict[str, Option], echo: Callable[[], Any] = int
) -> SolverOutcome:
    """`echo` is called whenever Ipopt may have logged something."""
    variables, rows = program.variables, program.rows
    lower, upper = _bounds([variable.bounds for variable in variables], options)
    if settled := _settled_in_advance(program, lower, upper):
        return settled

    components = [None if row.is_lifted else row.component for row in rows]
    column_scale, row_scale = _scales(variables), _scales(components)
    if program.objective is not None and not program.objective.is_minimizing():
        row_scale[0] *= -1
    with PauseGC():  # as in reading: a collection would walk the whole model
        evaluator = ProgramEvaluator(program, row_scale, column_scale)
    row_box = (_bounds([(row.lower, row.upper) for row in rows], options) * row_scale)[:, 1:]
    box = np.array([lower, upper]) * column_scale
    # What was finite before scaling stays so.
    options = options | {"nlp_lower_bound_inf": -1e300, "nlp_upper_bound_inf": 1e300}

    # What one unit of each of Ipopt's multipliers is worth in the model's own terms.
    row_worth, column_worth = -row_scale / row_scale[0], column_scale / row_scale[0]
    warm_start = {}
    if options.get("warm_start_init_point") == "yes":
        warm_start = {
            "lagrange": (_lookup("dual", components, 0.0) / row_worth)[1:],
            "zl": _lookup("ipopt_zL_in", variables, 0.0) / column_worth,
            "zu": _lookup("ipopt_zU_in", variables, 0.0) / -column_worth,
        }

    cyipopt = load_cyipopt()
    callbacks = Callbacks(evaluator, cyipopt.CyIpoptEvaluationError, program.deadline, echo)
    start, iterations, doubt = _start(program, evaluator, column_scale, *box), 0, None
    tried: set[str] = set()
    while True:
        if "exact_bounds" in tried:
            options = options | {"bound_relax_factor": 0.0}
        has_spare = "spare_variable" in tried
        y, info = _call_ipopt(callbacks, start, box, row_box, options, warm_start, has_spare)
        echo()
        iterations += callbacks.iterations
        x = np.clip(y / column_scale, lower, upper)  # Ipopt relaxes the bounds
        doubt = _doubt(callbacks, y, x * column_scale, info, box, row_box, options)
        if doubt is None or doubt in tried:
            break
        tried.add(doubt)
    objective = float(evaluator.raw_values(x * column_scale)[0] / row_scale[0])

    code = int(info["status"])
    condition = _CONDITIONS.get(code, TerminationCondition.error)
    outcome = SolverOutcome(condition, info["status_msg"].decode(), code, iterations)
    if doubt:
        outcome.condition, outcome.message = TerminationCondition.other, _DOUBTS[doubt]
    if condition == TerminationCondition.maxTimeLimit:
        outcome.message = TIME_IS_UP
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


def _call_ipopt(
    callbacks: Callbacks,
    start: np.ndarray,
    box: np.ndarray,
    row_box: np.ndarray,
    options: dict[str, Option],
    warm_start: dict[str, np.ndarray],
    spare_variable: bool,
) -> tuple[np.ndarray, dict[str, Any]]:
    count = len(start)
    if spare_variable:
        start, box, warm_start = np.append(start, 0.0), np.hstack([box, [[-1.0], [1.0]]]), {}
    with turn():
        problem = load_cyipopt().Problem(len(start), row_box.shape[1], callbacks, *box, *row_box)
        try:
            for name, setting in options.items():
                problem.add_option(name, setting)
            y, info = problem.solve(start, **warm_start)
        finally:
            problem.close()
    if callbacks.interruption:
        raise callbacks.interruption
    return y[:count], info | {side: info[side][:count] for side in ("mult_x_L", "mult_x_U")}


def _doubt(
    callbacks: Callbacks,
    y: np.ndarray,
    clipped: np.ndarray,
    info: dict[str, Any],
    box: np.ndarray,
    row_box: np.ndarray,
    options: dict[str, Option],
) -> str | None:
    """The remedy to try if Ipopt's success does not hold for the point that will be loaded."""
    if info["status"] not in (0, 1):
        return None
    tolerance = float(options.get("constr_viol_tol", 1e-4 if info["status"] == 0 else 1e-2))
    levels = callbacks.evaluator.raw_values(clipped)
    missed = np.maximum(row_box[0] - levels[1:], levels[1:] - row_box[1])
    # Ipopt relaxes an inequality's own bounds too.
    factor = float(options.get("bound_relax_factor", 1e-8))
    relaxed = np.where(row_box[0] < row_box[1], factor * np.maximum(np.abs(levels[1:]), 1), 0.0)
    allowed = tolerance + relaxed
    if not (np.isfinite(levels[0]) and (missed <= allowed + 1e-15 * np.abs(levels[1:])).all()):
        return "exact_bounds"
    # To first order each gains its multiplier times the relaxation used, which can be much.
    taken = np.abs(info["mult_g"]) @ missed.clip(0, relaxed)
    if taken > _MOST_TAKEN * max(abs(levels[0]), 1.0):
        return "exact_bounds"

    # With as many equations as variables Ipopt ignores the objective, though some may be idle.
    is_free = box[0] < box[1]
    if 0 < is_free.sum() == (row_box[0] == row_box[1]).sum():
        rows, columns = callbacks.evaluator.slope_pattern
        pulls = callbacks.evaluator.slopes(y) * np.append(1.0, info["mult_g"])[rows]
        net = np.bincount(columns, pulls, len(y)) - info["mult_x_L"] + info["mult_x_U"]
        size = np.abs(pulls[rows == 0]).max(initial=0)
        if size and np.abs(net[is_free]).max() > 1e-4 * max(size, 1):
            return "spare_variable"
    return None


def _bounds(pairs: list[Any], options: dict[str, Option]) -> np.ndarray:
    """Lower and upper bounds, infinite wherever Ipopt would take them to be."""
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.array(
        [
            np.where(lower > float(options.get("nlp_lower_bound_inf", -1e19)), lower, -np.inf),
            np.where(upper < float(options.get("nlp_upper_bound_inf", 1e19)), upper, np.inf),
        ]
    )


def _undefined(component: Any, where: str) -> str:
    return f"'{component.name}' or a derivative of it cannot be evaluated at {where}."


def _settled_in_advance(
    program: Program, lower: np.ndarray, upper: np.ndarray
) -> SolverOutcome | None:
    """The outcome of a model that Ipopt would refuse, or has nothing to do on."""
    infeasible = TerminationCondition.infeasible
    for row in (program.rows[0], *program.constant_rows):
        if math.isnan(row.offset) or (math.isinf(row.offset) and row is program.rows[0]):
            return SolverOutcome(
                TerminationCondition.error, _undefined(row.component, "the start point")
            )
    for row in program.constant_rows:
        slack = CONSTANT_TOLERANCE * max(1.0, abs(row.offset)) if math.isfinite(row.offset) else 0.0
        if not row.lower - slack <= row.offset <= row.upper + slack:
            cause = "no free variable" if math.isfinite(row.offset) else "an infinite constant"
            message = f"Constraint '{row.component.name}' has {cause} and is violated."
            return SolverOutcome(infeasible, message)
    crossed = [program.variables[k] for k in np.flatnonzero(lower > upper)]
    crossed += [row.component for row in program.rows if row.lower > row.upper]
    if crossed:
        return SolverOutcome(
            infeasible, f"The lower bound of '{crossed[0].name}' exceeds its upper."
        )
    if not program.variables:
        message = "The model has no free variable, and its constraints hold."
        return SolverOutcome(
            TerminationCondition.optimal, message, objective=program.rows[0].offset, duals=[0.0]
        )
    return None


def _lookup(name: str, components: list[Any], default: float) -> np.ndarray:
    finder = SuffixFinder(name, default)

    def find(component: Any) -> float:
        if isinstance(component, (type(None), LiftedSum)):
            return default
        if not isinstance(component, ICategorizedObject):
            return finder.find(component)
        block, found = component, default  # in pyomo.kernel, the outermost suffix counts too
        while (block := block.parent) is not None:
            if isinstance(suffix := getattr(block, name, None), ISuffix) and suffix.active:
                found = suffix.get(component, found)
        return found

    return np.array(list(map(find, components)), float)


def _scales(components: list[Any]) -> np.ndarray:
    scales = _lookup("scaling_factor", components, 1.0)
    is_valid = (scales > 0) & (scales < np.inf)
    if not is_valid.all():
        name = components[is_valid.argmin()].name
        raise SolverInputError(f"the scaling_factor of '{name}' must be positive and finite")
    return scales


def _start(
    program: Program,
    evaluator: ProgramEvaluator,
    scale: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    # Not clipped to the bounds: Ipopt scales the problem at the user's own point.
    y = scale * [variable.value or 0.0 for variable in program.variables]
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
