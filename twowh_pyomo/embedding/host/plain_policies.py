"""A block's policies by the closed forms."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Values

from ...models.components import sells_own_first
from ...parameters import DEFAULTS, in_range
from .expressions import evaluate
from .policies import RENTS, BlockPolicies, Sizes

_NAMED = "profit", "order_quantity", "cycle_length", "rented_stock", "backlog", "decayed_units"
#: The closed forms are held against the model at this many policies, and agree to this share.
_CHECKS, _AGREEMENT = 16, 1e-7


class PlainPolicies(BlockPolicies):
    def _classical_cycle(self) -> tuple[float, float]:
        p, as_built = self._fields({}), self.block.component("demand_scale")
        demand = max(p.demand, 0.0 if as_built is None else as_built.value)
        decay, holding = p.own_decay + p.rented_decay, p.own_holding_cost + p.rented_holding_cost
        keeping = holding / 2 + p.unit_cost * (decay / 2 + p.interest_charged)
        return np.sqrt(2 * p.order_cost / (demand * keeping)), demand

    def _priced_names(self) -> list[str]:
        """Not those that the user has edited, which are worked out from the model itself."""
        self._named = list(_NAMED)
        points = np.random.default_rng(0).uniform(0.3, 0.8, (_CHECKS, self.width))
        modes = np.zeros((_CHECKS, 3), dtype=int)
        modes[::2, RENTS] = 1
        ours = self.policies(points, modes).known
        known = {id(x): ours[id(x)] for x in self.variables}

        def agrees(name: str) -> bool:
            part = self.block.component(name)
            pair = np.broadcast_arrays(ours[id(part)], evaluate(part, known))
            size = np.median(abs(np.nan_to_num(pair[0]))) + abs(pair[0])
            return not (abs(pair[0] - pair[1]) > _AGREEMENT * size).any()

        return list(filter(agrees, _NAMED))

    def _fields(self, known: dict[int, Num]) -> Values:
        levels = {name: evaluate(part, known) for name, part in self._inputs.items()}
        for name, part in self._inputs.items():
            if part.ctype is not pyo.Param and np.ndim(level := levels[name]):
                levels[name] = np.where(in_range(name, level), level, np.nan)
        words = dict(self.block._form.words)
        return SimpleNamespace(**DEFAULTS | words | levels, is_plain=False)

    def _can_peak_on_each_side(self) -> bool:
        p = self._fields({})
        is_valley = p.price * p.interest_earned > p.unit_cost * p.interest_charged
        return p.backlog_interest == "paper" and bool(is_valley or self.decisions)

    def _backlog_after(self, p: Values, t_2: Num) -> Num:
        return analytic.backlog_after(p, t_2)

    def _shortage_leaving(self, p: Values, backlog: Num) -> Num:
        return analytic.shortage_leaving(p, backlog)

    def _priced(self, p: Values, sizes: Sizes) -> dict[str, Num]:
        found = analytic.price_stocks(p, *sizes[:3], sells_own_first(self.block))
        excess = np.maximum(p.unit_cost * p.interest_charged - p.price * p.interest_earned, 0)
        overdue = found.backlog * (found.t_1 + sizes.t_2 - p.credit_period).clip(0)
        return found._asdict() | {
            "decayed_units": found.decayed,
            "excess_interest": excess * overdue,
            "profit": sum(found.terms.values()),
        }
