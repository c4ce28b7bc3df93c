"""The commands for one item: solve, evaluate and example."""

import math
from argparse import Namespace
from importlib import resources
from types import SimpleNamespace
from typing import Any

from twowh_solvers.problem import Problem

from ..errors import FileError
from ..fields import LIMITS, NAMES
from ..files.item import kind_of
from ..files.write.atomic import check_target, replacing
from ..formula_item import own_names
from ..plausibility import doubtful_answers
from ..policy import Policy
from ..results import Solution, Status, comparable_profit, may_be_endless, measure_for
from ..solving.engines import engine_for
from ..solving.evaluation import evaluate
from ..solving.solve import solve, solve_problem, solver_for
from ..tables.changes import changed_problems
from .inputs import (
    assignments,
    decimal_mark,
    flag_values,
    load_choices,
    load_item,
    problem_of,
    switches,
    value,
)
from .report import Findings, choice, compared_with_best, describe, other_peaks
from .terminal import ANSWERED, FAILED, complain, print_json, printable

UNANSWERED = (Status.FAILED, Status.INFEASIBLE, Status.FEASIBLE)


def run_solve(arguments: Namespace) -> int:
    p, others = load_choices(arguments)
    problems = changed_problems(problem_of(p, arguments), others or {"": {}})
    solutions = {label: solve_problem(x, arguments.solver) for label, x in problems.items()}
    best = best_of(solutions)
    s, problem = solutions[best], problems[best]
    warn_of_answer(s)
    measure = measure_for(arguments.measure, *solutions.values())
    needed = None if arguments.json else ("own_capacity", "credit_period")
    engine = engine_for(s.parameters)
    findings = Findings(
        engine.marginal_values(s, problem.partial_fill, needed)
        if engine.has_marginal_values(s)
        else None,
        _better_partial_fill(s, problem),
        _limit_costs(s, problem),
    )
    if arguments.json:
        gain = _gain(s, findings.partial) if findings.partial else None
        data = {**_data(s, measure), "marginal_values": findings.worth, "partial_fill_gain": gain}
        if other_peaks(s):
            data["peaks"] = [_data(peak, measure) for peak in s.peaks]
        if findings.limit_costs:
            data["limit_costs"] = findings.limit_costs
        if others:
            data |= {
                "alternative": best,
                "alternatives": {k: _data(v, measure) for k, v in solutions.items()},
            }
        print_json(data)
    else:
        print(
            "\n\n".join(
                [choice(solutions, best, measure)] * bool(others)
                + [describe(s, findings, measure_for(arguments.measure, s))]
            )
        )
    return status_of(
        s, *(other for other in solutions.values() if other.status != Status.INFEASIBLE)
    )


def _data(result: Policy | Solution, measure: str) -> dict[str, Any]:
    return result.as_dict() | ({"cost": result.cost} if measure == "cost" else {})


def warn_of_answer(s: Solution) -> None:
    if s.policy and comparable_profit(s) is not None:  # or its size is no sign of a wrong unit
        p = s.parameters.fields_of(s.policy)
        numbers = {name: math.nan if x is None else x for name in NAMES for x in [getattr(p, name)]}
        for shows, text in doubtful_answers(SimpleNamespace(**numbers), s, p.time_unit):
            if shows:
                complain(f"warning: {text}")


def best_of(solutions: dict[str, Solution]) -> str:
    profits = {label: comparable_profit(s) for label, s in solutions.items()}
    return max(profits, key=lambda label: (profits[label] is not None, profits[label] or 0.0))


def status_of(*solutions: Solution) -> int:
    for s in solutions:
        if s.status in UNANSWERED:
            complain(s.message)
            return FAILED
    return ANSWERED


def _gain(s: Solution, other: Solution) -> float:
    """NaN if the other may have no finite optimum."""
    if may_be_endless(other.status, other.message):
        return math.nan
    gain = (other.profit or 0) - (s.profit or 0)
    tolerance = engine_for(s.parameters).tolerance(s, s.profit or 0.0)
    return gain if other.profit is not None and gain > tolerance else 0.0


def _better_partial_fill(s: Solution, problem: Problem) -> Solution | None:
    if problem.partial_fill or comparable_profit(s) is None:
        return None
    partial = solve_problem(problem._replace(partial_fill=True), solver_for(problem.p, None))
    return partial if partial.policy and _gain(s, partial) else None


def _limit_costs(s: Solution, problem: Problem) -> dict[str, float]:
    """What lifting each limit alone would gain, and lifting all of them."""
    p = s.parameters
    if comparable_profit(s) is None:
        return {}
    used = [name for name in LIMITS if getattr(p, name) is not None and s.policy]
    used = [name for name in used if name not in p.names_in_formulas()]  # else it is not alone
    lifted = {name: [name] for name in used} | ({"all": used} if len(used) > 1 else {})
    freed = {k: problem._replace(p=p.replace(**dict.fromkeys(x))) for k, x in lifted.items()}
    return {label: _gain(s, solve_problem(x, solver_for(p, None))) for label, x in freed.items()}


def run_evaluate(arguments: Namespace) -> int:
    p, mark = load_item(arguments), decimal_mark(arguments)
    names = "order_quantity", "opening_stock", "production_time", "cycle_length"
    stated = flag_values(arguments, names, p.time_unit)
    decisions = {
        name: value(kind_of(name, own_names(p)), text, f"--decision {name}", p.time_unit, mark)
        for name, text in assignments("--decision", arguments.decision, own_names(p)).items()
    }
    policy = evaluate(p, **stated, decisions=decisions)
    best = solve(p, solver_for(p, arguments.solver), **switches(arguments))
    warn_of_answer(best)
    measure = measure_for(arguments.measure, best)
    if policy.broken_limits:
        complain(f"warning: this policy breaks {' and '.join(policy.broken_limits)}")
    if policy.own_stock < p.fields_of(policy).own_capacity and not arguments.partial_fill:
        complain(
            "note: this policy does not fill the own warehouse; "
            "allow the best the same with --partial-fill"
        )
    if policy.t_2 > 0 and arguments.no_shortages:
        complain("warning: this policy runs short, despite --no-shortages")
    if arguments.json:
        behind = None if (top := comparable_profit(best)) is None else top - policy.profit
        print_json(
            {
                "policy": _data(policy, measure),
                "optimum": _data(best, measure),
                "behind_best": behind,
            }
        )
    else:
        print(compared_with_best(policy, best, measure))
    return status_of(best)


def run_example(arguments: Namespace) -> int:
    text = resources.files("twowh_pyomo").joinpath("example.toml").read_text("utf-8")
    target = arguments.output or arguments.file
    if target is None:
        print(text, end="")
        return ANSWERED
    if target.exists():
        raise FileError(f"{target} exists already; choose another name")
    check_target(target, [])
    with replacing(target) as file:
        file.write(text.encode())
    print(f"Wrote {printable(str(target))}.")
    return ANSWERED
