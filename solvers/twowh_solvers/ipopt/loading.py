"""Hand a run back to Pyomo: results, values and duals."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from .reader import LiftedSum, Program
from .run import SolverOutcome

_KEYS = {"dual": "Dual"}


def _entries(
    program: Program, outcome: SolverOutcome
) -> Iterator[tuple[str, Any, dict[str, float]]]:
    """Each component's part of the solution, keyed as in a Pyomo Solution."""
    if program.objective is not None and outcome.objective is not None:
        yield "objective", program.objective, {"Value": outcome.objective}
    columns = program.variables, outcome.values, outcome.lower_duals, outcome.upper_duals
    for variable, level, lower, upper in zip(*columns, strict=True):
        if not isinstance(variable, LiftedSum):
            duals = {"ipopt_zL_out": lower, "ipopt_zU_out": upper, "rc": lower + upper}
            yield "variable", variable, {"Value": level, **duals}
    for row, dual in zip(program.rows[1:], outcome.duals[1:], strict=True):
        if not row.is_lifted:
            yield "constraint", row.component, {"dual": dual}
    for row in program.constant_rows:
        yield "constraint", row.component, {"dual": 0.0}


def load(model: Any, program: Program, outcome: SolverOutcome) -> None:
    if isinstance(model, IBlock):
        suffixes = {s.storage_key: s for s in import_suffix_generator(model, descend_into=False)}
    else:
        suffixes = dict(active_import_suffix_generator(model))
    for suffix in suffixes.values():
        suffix.clear()
    StaleFlagManager.mark_all_as_stale()
    for kind, component, entry in _entries(program, outcome):
        if kind == "variable":
            component.set_value(entry["Value"], skip_validation=True)
        for name in suffixes.keys() & entry.keys():
            suffixes[name][component] = entry[name]
    outcome.after_loading()
    StaleFlagManager.mark_all_as_stale(delayed=True)


def _solution_status(outcome: SolverOutcome) -> SolutionStatus:
    name = outcome.condition.name
    if outcome.bound is not None and name not in SolutionStatus.__members__:
        return SolutionStatus.feasible  # the best that a search found in its time
    return SolutionStatus.__members__.get(name, SolutionStatus.other)


def remember(model: Any, program: Program, outcome: SolverOutcome) -> None:
    """Leave what `model.solutions.store_to(results)` reads. It takes the values from the model."""
    if not isinstance(getattr(model, "solutions", None), ModelSolutions):
        return
    solution, imported = ModelSolution(), dict(active_import_suffix_generator(model))
    solution.status, solution.message = _solution_status(outcome), outcome.message
    for kind, component, entry in _entries(program, outcome) if imported else ():
        if kept := {_KEYS.get(name, name): entry[name] for name in imported.keys() & entry.keys()}:
            solution._entry[kind][id(component)] = component, kept
    model.solutions.clear(clear_symbol_maps=False)
    model.solutions.solutions.append(solution)
    model.solutions.index = 0


def attach_solution(results: Any, program: Program, outcome: SolverOutcome) -> None:
    """Put the solution where `model.solutions.load_from(results)` looks for it."""
    solution, symbols = Solution(), SymbolMap()
    solution.status, solution.message = _solution_status(outcome), outcome.message
    for number, (kind, component, entry) in enumerate(_entries(program, outcome)):
        symbol = f"{kind[0]}{number}"
        symbols.addSymbol(component, symbol)
        if kind == "constraint":
            entry = {"Dual": entry["dual"]}
        getattr(solution, kind)[symbol] = entry
    solution.symbol_map = symbols  # where pyomo.kernel's `load_solution` looks
    results.solution.insert(solution)
    results._smap = symbols


def make_results(
    model: Any, program: Program | None, outcome: SolverOutcome, name: str, seconds: float
) -> Any:
    results = SolverResults()
    solver, problem = results.solver.add(), results.problem.add()
    solver.name = name
    solver.termination_condition = outcome.condition
    solver.status = _STATUSES.get(outcome.condition, SolverStatus.warning)
    solver.message = solver.termination_message = outcome.message
    solver.return_code = outcome.code
    solver.iterations = outcome.iterations
    solver.time = solver.wallclock_time = seconds
    problem.name = model.name
    if program is None:
        return results

    lifted = sum(row.is_lifted for row in program.rows)
    problem.number_of_variables = len(program.variables) - lifted
    rows = (*program.rows[1:], *program.constant_rows)
    problem.number_of_constraints = len({id(row.component) for row in rows if not row.is_lifted})
    problem.number_of_objectives = int(program.objective is not None)
    if program.objective is not None:
        problem.sense = program.objective.sense
        near, far = "lower_bound", "upper_bound"
        if program.objective.is_minimizing():
            near, far = far, near
        if solver.status == SolverStatus.ok or outcome.bound is not None:
            setattr(problem, near, outcome.objective)  # a feasible point bounds the optimum
        if outcome.bound is not None:
            setattr(problem, far, outcome.bound)
    return results


_STATUSES = {
    TerminationCondition.optimal: SolverStatus.ok,
    TerminationCondition.feasible: SolverStatus.ok,
    TerminationCondition.error: SolverStatus.error,
}
