"""A block's components for an item with formulas: one NLP in which events may pass any date."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import NumericValue

from twowh_solvers.phases import (
    AFTER_CYCLE,
    BACKLOG,
    CATCH_UP,
    EMPTY,
    END,
    FULL,
    OWN,
    RENTED,
    RESTART,
    STOP,
    SWITCH,
    cycle_phases,
)
from twowh_solvers.problem import POLICY_SIZES, TIE, Num, Problem

from ...errors import ParameterError
from ...fields import EXTRAS, FIELDS, FORMULA_FIELDS, PRODUCTION_RATE
from ...formula_checks import FORMULA_KEYS, SECTIONS
from ...formula_item import FormulaItem, with_changes
from ...formulas import PYOMO
from ...laws import ANNUITY, DUE, range_name
from ...models.algebra import sqrt
from ...models.collocation.flows import Levels, Place
from ...models.collocation.quadrature import FINEST, Mesh
from ...models.collocation.segments import (
    Cover,
    Segment,
    add_cycle,
    in_pieces,
    last_stock_power,
    set_levels,
)
from ...models.components import (
    add_own_stock,
    add_run_times,
    add_times,
    renting_time,
    run_times,
    set_point,
    times_of,
)
from ...models.credit import Times
from ...models.limits import add_limits, add_rents, if_open, is_optional, restate_limits
from ...names import by_long_name, refuse
from ...results import Solution
from ...setting import Setting
from ...solving.formulas.by_ipopt import IpoptEvaluator
from ...solving.formulas.nlp import LEAST_RENTING, rate_sizes
from ...solving.formulas.scan import fine_levels
from ...solving.formulas.search import FormulaSearch
from ...solving.formulas.sequences import Candidate
from ...solving.formulas.settings import FormulaSettings
from .bounds import set_horizon, set_own_bound
from .formula_verdict import input_of, read_solution
from .inputs import range_fault, start_host_variables
from .optional import range_when_open
from .start import HEADROOM

#: Where an event passes a date, the corner is rounded over this share of the cycle. On a kink of
#: profit that costs about a hundredth as much of revenue, and elsewhere its square.
_ROUNDED = 1e-5
#: Filling reads its rates this share of the cycle late. It may take no time, and a rate such as
#: t**-0.5 has no value at 0.
_AFTER_START = 1e-14
_NAMED = "profit", "order_quantity", "cycle_length", "backlog", "decayed_units", "lost_units"
#: Named quantities that are ours to add, and so cannot be the item's constants or decisions.
_OURS = *_NAMED, "horizon", "rents", "packs", "cycle", "overlap", "t_switch", "scaling_factor"
_BOTH = "{} is both a decision and an expression of the host model"


class FormulaForm(NamedTuple):
    item: FormulaItem  # in plain numbers, as it was built
    shortages: bool
    partial_fill: bool
    names: tuple[str, ...]  # of the inputs that are components

    def problem(self, block: Any) -> Problem:
        """The item as the model's values have it now. Its own decisions stay free unless fixed."""
        changes: dict[str, Any] = {}
        for name in self.names:
            component = block.component(name)
            if name in self.item.decisions and not component.fixed:
                changes[name] = range_when_open(block, component)
            else:
                level = pyo.value(component)
                is_variable = component.ctype is not pyo.Param and name in FIELDS
                changes[name] = max(level, 0.0) if is_variable else level  # a solver's slack
        return Problem(self.item.replace(**changes), self.shortages, self.partial_fill)

    def inputs(self, block: Any) -> dict[str, Any]:
        return {name: block.component(name) for name in self.names}

    def initialize(self, block: Any, problem: Problem) -> None:
        _initialize(block, self, problem)

    def solution(self, block: Any) -> Solution:
        return read_solution(block, self)


def has_formulas(parameters: Any) -> bool:
    keys = *FORMULA_KEYS, PRODUCTION_RATE
    is_mapping = isinstance(parameters, Mapping) and not parameters.keys().isdisjoint(keys)
    return is_mapping or isinstance(parameters, FormulaItem)


def _numbers_and_links(parameters: Any) -> tuple[FormulaItem, dict[str, Any]]:
    """The item at the host's current values, and the host's expressions by name."""
    if isinstance(parameters, FormulaItem):
        parameters = {**parameters.as_dict(), "time_unit": parameters.time_unit}
    given = dict(parameters)
    unit, sections = given.pop("time_unit", None), {x: given.pop(x, {}) for x in SECTIONS}
    sections["objective"] = given.pop("objective", ANNUITY)
    changes, problems = by_long_name(
        given.items(), [*sections["constants"], *sections["decisions"], PRODUCTION_RATE]
    )
    refuse(problems)
    links = {
        k: x for k, x in (sections["constants"] | changes).items() if isinstance(x, NumericValue)
    }
    refuse([_BOTH.format(name) for name in links if name in sections["decisions"]])
    for name, link in links.items():
        start_host_variables(name, link)
    levels = {name: pyo.value(link) for name, link in links.items()}
    # The plain value of a field that is a decision does not fix it.
    fields = {name: x for name, x in (changes | levels).items() if name in FIELDS}
    others = {name: x for name, x in (changes | levels).items() if name not in fields}
    return FormulaItem.from_values(with_changes(fields | sections, others), unit), links


def formulate(
    block: Any, parameters: Any, decisions: Any, region: Any, shortages: bool, partial_fill: bool
) -> FormulaForm:
    """The inputs, the policy's Vars, the named quantities and the limits; see `initialize`."""
    if region is not None:
        raise ParameterError(f"region={region!r} is not supported for an item with formulas")
    item, names = _add_inputs(block, parameters, decisions)
    form = FormulaForm(item, shortages, partial_fill, names)
    block.horizon = pyo.Param(mutable=True, initialize=1.0, doc="upper bound on t_1 and t_2")
    block.demand_scale = pyo.Param(mutable=True, initialize=1.0, doc="D at the start")
    for name in _NAMED:
        block.add_component(name, pyo.Expression(expr=1.0))
    p = _setting(block, form, item.at({}), as_if_open=False).p
    add_times(block, p, shortages)
    if item.produces:
        add_run_times(block, shortages)
    block.cycle_length.set_value(block.t_1 + block.t_2 + (block.catch_up if item.produces else 0))
    add_own_stock(block, p, block.demand_scale, partial_fill)
    block.rented_stock = pyo.Var(doc="at delivery, or as production stops")
    if item.laws.depends_on("rent_per_cycle", [*names, *POLICY_SIZES]) or p.rent_per_cycle:
        add_rents(block, renting_time(block))
    add_limits(block, p)
    return form


def _add_inputs(block: Any, parameters: Any, decisions: Any) -> tuple[FormulaItem, tuple[str, ...]]:
    """A Var for each decision, an Expression for what the host gives, and else a Param."""
    if not isinstance(decisions, Mapping):
        raise ParameterError(f"decisions must map names to (low, high), not {decisions!r:.60}")
    item, links = _numbers_and_links(parameters)
    if item.sell_first == "best":
        raise ParameterError(
            "sell_first='best' is not supported in a Pyomo model; give 'rented' or 'own'"
        )
    ranges, problems = by_long_name(decisions.items(), [*item.constants, *item.decisions])
    for name, ends in ranges.items():
        cause = range_fault(name, ends) if name in FIELDS else None
        problems += [f"decisions['{name}'] {cause}"] * bool(cause)
        problems += [_BOTH.format(name)] * (name in links)
    refuse(problems + item.without_effect([*ranges, *links]) + _unsupported(item))
    own = {name: ends for name, ends in ranges.items() if name in item.decisions}
    absent = (name for name in ranges if name in EXTRAS and name not in item.sizes())
    item = item.replace(**own, **{name: ranges[name][1] for name in absent})
    ranges, sizes = ranges | item.decisions, item.sizes()
    names = tuple(dict.fromkeys([*sizes, *ranges, *links]))
    ours = *_OURS, *["catch_up", "own_fills_first"] * item.produces
    taken = (x for x in names if x in ours or (x not in FIELDS and hasattr(block, x)))
    refuse([f"the name {name!r} is taken in a block; choose another" for name in taken])
    for name in names:
        if name in ranges:
            low, high = map(float, ranges[name])
            component = pyo.Var(
                bounds=(low, high), initialize=min(max(sizes.get(name, low), low), high)
            )
        elif name in links:
            component = pyo.Expression(expr=links[name])
        else:
            component = pyo.Param(mutable=True, initialize=sizes[name], within=pyo.Reals)
        block.add_component(name, component)
    return item, names


def _unsupported(item: FormulaItem) -> list[str]:
    """What would change the block's Vars or bounds each time that it is initialized."""
    laws = item.laws
    stocks = dict.fromkeys(crossing.level for crossing in laws.crossings.values())
    problems = [f"a block cannot hold a comparison, min, max or abs of {x}" for x in stocks]
    if laws.depends_on("own_capacity", POLICY_SIZES):
        problems.append("a block cannot hold an own_capacity that uses the order or the cycle")
    return problems


def _setting(block: Any, form: FormulaForm, now: Setting, as_if_open: bool) -> Setting:
    """In the block's components, with each comparison among them held as it is now."""
    parts = {name: input_of(block, name) for name in (*form.names, *now.laws.policy_sizes)}
    inputs = {name: _as_if_open(block, x) if as_if_open else x for name, x in parts.items()}
    return Setting(now.laws, form.item.inputs({}) | inputs, PYOMO, now.truths(parts))


def _as_if_open(block: Any, part: Any) -> Num:
    """The part or, in a closed block, its value now. A formula may have no value at 0."""
    if not (is_optional(block) and part.is_potentially_variable()):
        return part
    return block.open * part + (1 - block.open) * pyo.value(part)


def _hold_only_if_open(block: Any) -> None:
    """Switch the cycle's equations off in a closed block, and keep its stock at 0."""
    for row in block.cycle.component_data_objects(pyo.Constraint):
        lower, body, upper = row.to_bounded_expression()
        room = block.open * (body - lower if upper is None else upper - body)
        row.set_value(room == 0 if row.equality else room >= 0)
    block.cycle.empty_if_closed = rows = pyo.ConstraintList()
    for stock in (block.own_stock, block.rented_stock):
        rows.add((1 - block.open) * stock == 0)


def _varies(expression: Num) -> bool:
    return not isinstance(expression, float) and any(True for _ in identify_variables(expression))


def _keep(constraints: Any, smaller: Num, larger: Num) -> None:
    if not isinstance(room := larger - smaller, float):
        constraints.add(room >= 0)


def _intervals(
    cycle: Any, setting: Setting, now: Setting, unit: float
) -> Iterator[tuple[Num, Num, list[bool]]]:
    """From each date to the next, or to None, with those passed. The dates keep their order."""
    cycle.dates_in_order = pyo.ConstraintList(doc="initialize() puts them in a new one")
    order, start, level = sorted(range(len(now.dates)), key=now.dates.__getitem__), 0.0, 0.0
    for at, k in enumerate(order):
        date, its_level = setting.dates[k], now.dates[k]
        if its_level > level or (its_level == level and (_varies(date) or _varies(start))):
            _keep(cycle.dates_in_order, start / unit, date / unit)
            yield start, date, [j in order[:at] for j in range(len(order))]
            start, level = date, its_level
        else:  # it is before the start, or ties with the last
            _keep(cycle.dates_in_order, date / unit, start / unit)
            _keep(cycle.dates_in_order, start / unit if level else date / unit, date / unit)
    yield start, None, [True] * len(order)


def _segments(
    block: Any, form: FormulaForm, intervals: list[Any], unit: float
) -> Iterator[Segment]:
    """Each phase of the cycle, cut to each interval. Those that do not overlap have no length."""

    def positive_part(x: Num) -> Num:
        return (x + sqrt(x**2 + (_ROUNDED * unit) ** 2)) / 2

    def within(event: Num, low: Num, high: Num) -> Num:
        from_0 = isinstance(low, float) and low == 0
        inside = event if from_0 else low + positive_part(event - low)
        if high is None:
            return inside
        return inside - positive_part(event - high) + (positive_part(-high) if from_0 else 0.0)

    t_switch, t_1, t_2 = (_as_if_open(block, time) for time in times_of(block))
    times = {SWITCH: t_switch, EMPTY: t_1, END: t_1 + t_2}
    if produces := form.item.produces:
        t_full, t_stop, catch_up = (_as_if_open(block, time) for time in run_times(block))
        times |= {FULL: t_full, STOP: t_stop, RESTART: times[END], END: times[END] + catch_up}
    wait_end = RESTART if produces else END
    ends = [{x: within(time, low, high) for x, time in times.items()} for low, high, _ in intervals]
    starts = [low for low, _, _ in intervals]
    for phase in cycle_phases(form.item.sell_first == "own", produces=produces):
        is_barred = (phase.fills == BACKLOG or phase is CATCH_UP) and not form.shortages
        for k, (_, high, passed) in enumerate(intervals):
            start, end = starts[k], ends[k][phase.ends_at] if phase.ends_at else high
            starts[k] = end
            if is_barred or (phase is AFTER_CYCLE and passed[DUE]):
                continue
            wait = sum(later[wait_end] - later[EMPTY] for later in ends[k + 1 :]) + 0.0
            lead = _AFTER_START * unit if phase.produces and phase.fills and k == 0 else 0.0
            yield Segment(start + lead, end - start, wait, Place.of(phase, passed))


def _start(problem: Problem) -> tuple[Candidate, Mesh]:
    evaluator = IpoptEvaluator(problem, settings := FormulaSettings())
    found = (search := FormulaSearch(problem, evaluator, settings)).everywhere()
    if (peak := search.best_peak()) is None or (mesh := evaluator.mesh) is None:
        raise ParameterError(f"the item has no optimum to start from. {found.doubt}".strip())
    # One level finer, as the host may move the policy.
    return peak.point, mesh._replace(level=mesh.level + (mesh.level < FINEST - 1))


def _initialize(block: Any, form: FormulaForm, problem: Problem) -> None:
    """Move to the item's optimum, and state the equations afresh for its dates and its scale."""
    start, mesh = _start(problem)
    for name in problem.p.searched:
        block.component(name).set_value(start.choice.decisions[name])
    now, time = problem.p.at(start.choice.decisions), start.length
    _fit(block, form, start, now, mesh)
    block.order_quantity.set_value(start.order_quantity)  # until the backlog has its Var
    setting = _setting(block, form, now, as_if_open=True)
    restate_limits(block, _setting(block, form, now, as_if_open=False).p, form.item.formulas)

    block.del_component("cycle")
    block.cycle = cycle = pyo.Block(doc="the collocation equations")
    whole = _segments(block, form, list(_intervals(cycle, setting, now, time)), time)
    segments = [piece for segment in whole for piece in in_pieces(segment, now)]
    goods = start.order_quantity or block.demand_scale.value * time
    scales = Levels(
        goods, goods, start.outcome.terms["revenue"] * time or now.p.order_cost, goods, goods
    )
    rents = 1.0 if block.component("rents") is None else block.rents
    stock = _as_if_open(block, block.own_stock), _as_if_open(block, block.rented_stock)
    length = _as_if_open(block, block.cycle_length)
    has_own = start.choice.own_stock > 0 and not start.choice.own_first
    powers = last_stock_power(now, OWN if has_own else RENTED)
    cover = Cover(rate_sizes(now)[PRODUCTION_RATE], time) if now.laws.may_be_overtaken else None
    made = add_cycle(
        cycle, setting, segments, stock, rents, length, mesh, scales, None, powers, cover
    )
    cycle.comparisons = pyo.ConstraintList(doc="each stays as it is at the start")
    for condition, truth in now.truths([*form.names, *POLICY_SIZES]).items():
        is_of_sizes = condition in now.laws.conditions(POLICY_SIZES)
        gap = setting.gap(condition) / (now.gap_size(condition, start.sizes) if is_of_sizes else 1)
        _keep(cycle.comparisons, *((2 * TIE * is_of_sizes, gap) if truth else (gap, 0.0)))
    cycle.in_range = pyo.ConstraintList(doc="of each field that a formula makes one number")
    for name in (x for x in (*FIELDS, *FORMULA_FIELDS, PRODUCTION_RATE) if x in form.item.formulas):
        is_signed = range_name(name, form.item.objective) != name
        if not is_signed and (level := getattr(setting.p, name)) is not None:
            _keep(cycle.in_range, 0.0, level / (getattr(now.p, name) or 1.0))
            _keep(cycle.in_range, level if name == "backlog_fraction" else 0.0, 1.0)
    if form.item.produces and None not in (setting.p.demand, setting.p.production_rate):
        _keep(cycle.in_range, 0.0, (setting.p.production_rate - setting.p.demand) / now.p.demand)
    set_levels(made.unknowns, scales, fine_levels(problem, start))
    if is_optional(block):
        _hold_only_if_open(block)

    block.profit.set_value(if_open(block, sum(made.terms.values()) / made.time))
    ordered = block.own_stock + block.rented_stock + if_open(block, made.backlog)
    block.order_quantity.set_value(if_open(block, made.order) if form.item.produces else ordered)
    for name, amount in (
        ("backlog", made.backlog),
        ("decayed_units", made.decayed),
        ("lost_units", made.lost),
    ):
        block.component(name).set_value(if_open(block, amount))
    if block.component("packs") is not None and not block.packs.fixed:
        packs = round(start.order_quantity / now.p.order_multiple_of)
        block.packs.set_value(packs, skip_validation=True)
        set_own_bound(block, block.packs, HEADROOM * (packs + 1))


def _fit(block: Any, form: FormulaForm, start: Candidate, now: Setting, mesh: Mesh) -> None:
    """The start, the bounds and the scaling of the block's own Vars and constraints."""
    time, goods = start.length, start.order_quantity or start.length * now.scales[1]
    block.demand_scale = goods / time
    set_horizon(block, HEADROOM * time)
    for variable in (*times_of(block), *run_times(block)):
        set_own_bound(block, variable, block.horizon)
    t_switch = start.outcome.t_switch
    if form.item.sell_first == "own":
        t_switch = (
            start.outcome.t_1 - start.renting if start.choice.own_first else start.outcome.t_1
        )
    elif mesh.at_delivery and not form.item.produces:
        # A rate such as t**-0.5 needs its first segment to have a length.
        least = LEAST_RENTING * time
        if is_optional(block):
            block.del_component("first_segment")
            block.first_segment = pyo.Constraint(expr=block.t_w >= least * block.open)
        else:
            block.t_w.setlb(least)
        t_switch = max(t_switch, least)
        if block.component("rents") is not None:
            block.fee_is_paid.set_value(block.t_w <= block.horizon * block.rents + 2 * least)
    for variable, level in zip(run_times(block), start.outcome.production or (), strict=False):
        block.scaling_factor[variable] = 1 / max(level, now.busy_share * time)
        if not variable.fixed:
            variable.set_value(level)
    set_point(block, Times(t_switch, start.outcome.t_1, start.choice.t_2), start.choice.own_stock)
    block.rented_stock.set_value(start.choice.rented_stock)
    if block.component("rents") is not None and not block.rents.fixed:
        block.rents.set_value(int(start.choice.rented_stock > 0))
    if form.partial_fill:
        block.overlap = (
            10 * LEAST_RENTING * time * time if mesh.at_delivery else 1e-10 * time * time
        )
    in_time = "t_w", "t_switch", "t_1", "t_2", "switch_comes_first", "fee_is_paid", "own_stock_fits"
    in_goods = "own_stock", "rented_stock", "order_is_enough", "order_is_whole", "rented_stock_fits"
    sizes = dict.fromkeys((*in_time, "sold_in_time", "wait_is_short"), time)
    sizes |= dict.fromkeys(in_goods, goods) | {"rent_only_if_full": time * time}
    sizes |= {"own_fills_first": now.busy_share * time} if form.item.produces else {}
    for name in (name for name in form.names if block.component(name).ctype is pyo.Var):
        sizes[name] = max(map(abs, block.component(name).bounds)) or 1.0
    for name, size in sizes.items():
        if (part := block.component(name)) is not None and part.ctype is not pyo.Expression:
            block.scaling_factor[part] = 1 / size
