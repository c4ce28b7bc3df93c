"""Between the search's candidates and the policies that users see."""

import math
from typing import Any, cast

from twowh_solvers.problem import LENGTH, ORDER, TIE, Choice, Outcome, Problem, Production

from ...formula_item import FormulaItem
from ...policy import FormulaPolicy, ProductionPolicy, assembled, make_policy
from ...results import Solution
from ...setting import Setting
from .axes import DecisionAxes
from .sequences import Candidate
from .settings import LIMIT_TOLERANCE, FormulaSettings


def as_policy(
    item: FormulaItem, choice: Choice, outcome: Outcome, tolerance: float = LIMIT_TOLERANCE
) -> FormulaPolicy:
    p = item.fields_at(choice.decisions)
    times = float(outcome.t_switch * choice.rents), float(outcome.t_1), float(choice.t_2)
    units = float(choice.own_stock), float(choice.rented_stock), outcome.backlog, outcome.decayed
    own_first = p.sell_first == "own" or (choice.own_first and choice.rented_stock > 0)
    if own_first and not choice.rented_stock:
        times = times[1], *times[1:]
    sizes = Candidate(choice, outcome).sizes
    whole = float(sizes[ORDER]), float(sizes[LENGTH])
    policy = make_policy(p, times, own_first, units, outcome.terms, tolerance, whole)
    decisions = {name: float(item.inputs(choice.decisions)[name]) for name in item.decisions}
    further: dict[str, Any] = {"lost_units": outcome.lost, "decisions": decisions}
    further |= _on_borders(item.at(choice.decisions), sizes)
    if not (run := outcome.production):
        return assembled(FormulaPolicy, vars(policy) | further)
    further |= {"production_time": float(run.t_stop), "t_full": float(run.t_full)}
    return assembled(ProductionPolicy, vars(policy) | further)


def _on_borders(setting: Setting, sizes: dict[str, float]) -> dict[str, float]:
    """A size that ties with what it is compared with, exactly: 500, and not 499.99999999."""
    exact = {}
    for name in setting.laws.policy_sizes:
        size = {name: sizes[name]}
        at_size = setting.with_inputs(size, None)
        for condition in setting.laws.conditions(size):
            (slope,), gap = at_size.gap_slopes(condition, size), at_size.gap(condition)
            if abs(gap) < TIE * abs(slope):
                exact[name] = sizes[name] - gap / slope * sizes[name]
    return exact


def as_point(s: Solution) -> Candidate:
    item, policy = s.parameters, cast(FormulaPolicy, s.policy)
    own_first = policy.sell_first == "own" and policy.rented_stock > 0
    decisions = {
        name: min(max(policy.decisions[name], low), high)
        for name, (low, high) in item.searched.items()
    }
    choice = Choice(policy.own_stock, policy.rented_stock, policy.t_2, own_first, decisions)
    run = None
    if isinstance(policy, ProductionPolicy):
        t_full, t_stop = policy.t_full, policy.production_time
        is_full = policy.own_stock >= item.fields_of(policy).own_capacity
        choice = choice._replace(filling=(math.inf if is_full else t_full, t_stop - t_full))
        catch_up = max(policy.cycle_length - policy.t_1 - policy.t_2, 0.0)
        run = Production(t_full, t_stop, catch_up, policy.order_quantity)
    t_switch = policy.t_switch if policy.rented_stock else run.t_stop if run else 0.0
    sizes = policy.backlogged_units, policy.decayed_units, policy.lost_units
    point = Candidate(choice, Outcome(t_switch, policy.t_1, *sizes, policy.breakdown, run))
    decisions |= {name: point.sizes[name] for name in item.laws.policy_sizes}
    return with_crossings(item, point)


def with_crossings(item: FormulaItem, point: Candidate) -> Candidate:
    """With the times at which its stock falls to each threshold, from the integrator."""
    if not item.laws.crossings:
        return point
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    choice = point.choice
    stock = integration.stock_phase(item.at(choice.decisions), *choice[:2], choice.own_first)
    crossings = item.laws.crossings.items()
    return point.with_decisions({crossing.name: stock.crossings[k] for k, crossing in crossings})


def meets_limits(item: FormulaItem, point: Candidate) -> bool:
    return not as_policy(item, *point).broken_limits


def short_policy(problem: Problem, settings: FormulaSettings) -> Choice:
    """With little stock, no shortage and plain decisions: the likeliest to be a policy."""
    from twowh_solvers.integration import LotSizes, lot_sizes  # SciPy is slow to import

    item, decisions = problem.p, DecisionAxes(problem, settings).plain
    setting, filling = item.at(decisions), (0.0, 0.0) if item.laws.produces else None
    lots = LotSizes(0.0, math.prod(setting.scales)) if setting.fault() else lot_sizes(setting)
    total = settings.fine.least * lots.usual if problem.partial_fill or not lots.full else lots.full
    choice = Choice(0.0, 0.0, 0.0, item.sell_first == "own", decisions, filling)
    return choice.with_lots(min(total, lots.full), total - lots.full if total > lots.full else 0.0)
