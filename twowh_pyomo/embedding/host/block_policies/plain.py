"""A block's policies by the closed forms."""

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Values

from ....fields import DEFAULTS
from ....models.components import times_of, usual_sizes
from ....models.credit import Times
from ....parameters import in_range
from ..expressions import evaluate
from ..state import Levels
from .base import POLICY_AXES, RENTS, BlockPolicies
from .sizes import PolicySizes, Shelf

_GOODS = "order_quantity", "rented_stock", "backlog", "decayed_units"
#: The closed forms are held against the model at this many policies, and agree to this share.
_CHECKS, _AGREEMENT = 16, 1e-7
#: The share by which the model's times are rounded, before decay magnifies it.
_TIME_ROUNDING = 1e-14
#: A solver's profit may pass that of its policy by this share of revenue, as `solution()` allows.
_SOLVER_SLACK = 1e-6
#: A block is scaled afresh for a policy whose sizes are this many times off those it was built for.
_RESCALED_FROM = 5.0
#: A field within this of an end of its range is on it, as 0.3 − 3 · 0.1 is meant to be. For a
#: demand it is a share of the block's usual one.
_ROUNDING = 1e-9
#: Times that a limit sets are solved to this share, well inside a column's tolerance.
_ACCURACY = 1e-7
#: Stock that must last a given time is looked for up to e to this power of what it sells.
_MOST_DECAY = 30.0


class PlainPolicies(BlockPolicies):
    def __init__(self, block: Any) -> None:
        super().__init__(block)
        p = self.item({})
        keeps = p.own_decay == 0 or p.rented_decay == 0 or p.decay_delay > 0
        self.order_can_set_cycle = bool(p.backlog_fraction == 1 and keeps)

    def _priced_names(self) -> list[str]:
        """Not those that the user has edited, which are worked out from the model itself."""
        block = self.block
        names = [
            "profit",
            "cycle_length",
            *_GOODS,
            *["orders"] * vars(block).get("_has_orders", False),
        ]
        names += ["own_stock"] * ("own_stock" not in self.variables)
        # A field that is 0 now, as in a closed block, could hide an edit.
        known = {id(x): np.float64(evaluate(x, {}) or 1.0) for x in self.inputs.values()}
        if "own_capacity" in self.inputs:
            classical, demand = self._classical_cycle(self.item(dict(known)))
            known[id(block.own_capacity)] = demand * np.fmin(classical, self.usual_cycle) / 2
        points = np.random.default_rng(0).uniform(0.3, 0.8, (_CHECKS, POLICY_AXES))
        modes = np.zeros((_CHECKS, 3), dtype=int)
        modes[::2, RENTS] = 1
        ours = self.policies(points, modes, known, {}).levels
        known |= {id(x): ours[name] for name, x in self.variables.items()}

        # Rented stock that decays while it waits magnifies the rounding of the model's times.
        growth = np.exp(self.item(dict(known)).rented_decay * ours["t_1"])
        allowed = _AGREEMENT + _TIME_ROUNDING * growth

        def agrees(name: str) -> bool:
            pair = np.broadcast_arrays(ours[name], evaluate(block.component(name), known))
            usual = ours["order_quantity"] if name in _GOODS else pair[0]  # most may be 0
            size = np.median(abs(np.nan_to_num(usual))) + abs(pair[0])
            return not (abs(pair[0] - pair[1]) > allowed * size).any()

        return list(filter(agrees, names))

    def _usual_demand(self) -> float:
        scale = self.block.component("demand_scale")
        return (self.block.demand if scale is None else scale).value

    @functools.cached_property
    def _constants(self) -> dict[str, Num]:
        fields = {name: x.value for name, x in self.fields.items() if name not in self.inputs}
        return DEFAULTS | dict(self.block._form.words) | fields | {"is_plain": False}

    def item(self, known: dict[int, Num]) -> Values:
        p = SimpleNamespace(**self._constants)
        p.has_no_demand = False
        for name in self.inputs.keys() - {"open"}:
            level = evaluate(self.inputs[name], known)
            if name == "demand":
                p.has_no_demand = abs(level) <= _ROUNDING * self._usual_demand()
                level = np.where(p.has_no_demand, self._usual_demand(), level)
            nearest = np.clip(level, 0.0, 1.0 if name == "backlog_fraction" else None)
            # An order cost is 0 while no supplier is chosen, and the formulas hold there too.
            is_valid = in_range(name, nearest) | ((name == "order_cost") & (nearest == 0))
            setattr(
                p, name, np.where(is_valid & (abs(nearest - level) <= _ROUNDING), nearest, np.nan)
            )
        p.rent_per_cycle = p.rent_per_cycle * self.has_fee
        return p

    def _has_no_demand(self, p: Values) -> Num:
        return p.has_no_demand

    def forbids_no_demand(self) -> bool:
        if "open" in self.inputs or "demand" not in self.inputs:
            return False
        block, p = self.block, self.item({})
        must_fill = not block._form.partial_fill and p.own_capacity > 0
        must_order = self.has_packs or must_fill or bool(p.order_at_least)
        is_sum = block.demand.polynomial_degree() == 1
        return bool(must_order and is_sum and compute_bounds_on_expr(block.demand)[0] == 0)

    def _classical_cycle(self, p: Values) -> tuple[Num, Num]:
        decay, holding = p.own_decay + p.rented_decay, p.own_holding_cost + p.rented_holding_cost
        keeping = holding / 2 + p.unit_cost * (decay / 2 + p.interest_charged)
        cycle = np.sqrt(np.divide(2 * p.order_cost, p.demand * keeping))
        return np.where(cycle > 0, cycle, np.inf), p.demand

    def _can_peak_on_each_side(self, p: Values) -> Num:
        is_valley = p.price * p.interest_earned > p.unit_cost * p.interest_charged
        return (is_valley | bool(self.inputs.keys() - {"open", "own_capacity", "demand"})) & (
            p.backlog_interest == "paper"
        )

    def _shelf(self, p: Values) -> Shelf:
        decay = np.maximum(p.own_decay, p.rented_decay)
        return Shelf(
            lambda own, rented: analytic.stocks_last(p, own, rented, self.own_first),
            lambda t_1: p.demand * t_1 * np.exp(np.minimum(decay * t_1, _MOST_DECAY)),
            functools.partial(analytic.backlog_after, p),
            functools.partial(analytic.shortage_leaving, p),
            _ACCURACY,
        )

    def _priced(self, p: Values, sizes: PolicySizes, has_limits: bool) -> dict[str, Num]:
        found = analytic.price_stocks(p, *sizes[:3], self.own_first)
        excess = np.maximum(p.unit_cost * p.interest_charged - p.price * p.interest_earned, 0)
        overdue = found.backlog * (found.t_1 + sizes.t_2 - p.credit_period).clip(0)
        return {
            **{
                name: getattr(found, name)
                for name in ("t_switch", "t_1", "rented_stock", "backlog")
            },
            "decayed_units": found.decayed,
            "excess_interest": excess * overdue,
            "profit": sum(found.terms.values()),
        }

    def fit_to_values(self) -> None:
        super().fit_to_values()
        block = self.block
        times = Times(*(x.value for x in times_of(block)))
        order = float(evaluate(block.order_quantity, {}))
        if not (times.t_1 + times.t_2 > 0 and np.isfinite(order)):
            return
        sizes = usual_sizes(block, times, order) | {"demand": pyo.value(block.demand)}
        for name, size in sizes.items():
            part = block.component(name)
            factor = None if part is None else block.scaling_factor.get(part)
            if factor and size > 0 and not 1 / _RESCALED_FROM < factor * size < _RESCALED_FROM:
                block.scaling_factor[part] = 1 / size

    def overstates_profit(self) -> bool:
        """Fast decay can turn Ipopt's slack of 1e-8 in a time into stock that costs nothing."""
        if not self.is_whole():
            return False
        block, p = self.block, self.item({})
        parts = block.own_stock, block.rented_stock, block.t_2, block.profit
        known: dict[int, Num] = {}
        own, rented, t_2, profit = (np.array([evaluate(x, known)]) for x in parts)
        has_cycle = evaluate(block.cycle_length, known) > _ROUNDING * self.usual_cycle
        if self.is_open({}) and not (has_cycle and np.isfinite(rented + profit)):
            return True
        is_the_item = "profit" in self.parts and self.has_all_equations()
        if p.has_no_demand or not (is_the_item and self.is_open({})):
            return False
        rents = not self.has_fee or block.rents.value > 0.5
        sizes = PolicySizes(own.clip(0), rented.clip(0) * rents, t_2.clip(0), p.own_capacity)
        earned = self._priced(p, sizes, False)["profit"]
        return bool(profit > earned + _SOLVER_SLACK * np.maximum(p.price * p.demand, abs(earned)))

    def slack_interest(self) -> Levels:
        block, variable = self.block, self.variables.get("excess_interest")
        if variable is None or variable.fixed or not block.excess_is_paid.active:
            return []
        slack = min(block.excess_is_paid.slack(), variable.value)
        is_slack = slack > _SOLVER_SLACK * pyo.value(block.order_cost)
        return [(variable, variable.value - slack)] if is_slack else []
