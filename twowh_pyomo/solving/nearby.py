"""Policies near an optimum, priced one at a time by `evaluate`, and the borders among them."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from ..errors import ParameterError
from ..policy import Policy, ProductionPolicy
from ..results import Solution
from .evaluation import evaluate
from .profit_grid import GridPlans
from .slices import ON_BOUND, Slice, may_run_short

#: Times are met to this share of the cycle, which keeps a policy within a limit that it is on.
_TOLERANCE = 1e-11
#: Only whole packs are policies, so there would be none to take differences with.
PACKS = "order_multiple_of"


class Nearby:
    def __init__(self, s: Solution, along: Slice) -> None:
        self._s, self._along = s, along
        self._item = s.parameters.replace(sell_first=s.sell_first)
        self._last: tuple[Any, Policy | None] = None, None

    def at(self, values: Mapping[str, float]) -> Policy | None:
        """None if there is no such policy, or it breaks a limit."""
        plans, is_found = self._along.plans(values, self._sizes, _TOLERANCE)
        policy = self._priced(plans) if is_found[0] else None
        return policy if policy and set(policy.broken_limits) <= {PACKS} else None

    def _sizes(self, plans: GridPlans) -> SimpleNamespace:
        policy, names = self._priced(plans), ("t_1", "cycle_length", "order_quantity")
        return SimpleNamespace(**{x: np.array([getattr(policy, x, math.nan)]) for x in names})

    def _priced(self, plans: GridPlans) -> Policy | None:
        decisions = {name: float(level[0]) for name, level in plans.decisions.items()}
        filled, renting, t_2 = (float(size[0]) for size in plans[:3])
        asked = filled, renting, t_2, decisions
        if self._last[0] != asked:
            try:
                self._last = asked, self._evaluated(*asked)
            except ParameterError:
                self._last = asked, None
        return self._last[1]

    def _evaluated(self, filled: float, t_w: float, t_2: float, decisions: Any) -> Policy | None:
        if self._item.produces:
            policy = evaluate(self._item, production_time=t_w, t_2=t_2, decisions=decisions)
            is_full = policy.own_stock >= self._item.fields_of(policy).own_capacity
            return policy if is_full or self._s.partial_fill else None
        own = filled * self._item.fields_at(decisions).own_capacity
        if t_w and own and self._s.sell_first == "own":  # renting starts when own stock is gone
            t_w += evaluate(self._item, 0.0, t_2, decisions=decisions).t_1
        return evaluate(self._item, t_w, t_2, own_stock=own, decisions=decisions)

    def sides(self, policy: Policy | Solution) -> dict[str, int]:
        """For each border at which profit changes its form: -1 before it, 0 on it and 1 past it."""
        p, length = self._item.fields_of(policy), policy.cycle_length
        times = {"t_1": policy.t_1, "cycle_length": length}
        if policy.rented_stock and policy.own_stock:
            times["t_switch" if policy.sell_first == "own" else "t_w"] = policy.t_switch
        if self._item.produces:
            stop = cast(ProductionPolicy, policy).production_time
            times |= {"production_time": stop, "t_1 + t_2": policy.t_1 + policy.t_2}
        gaps = {
            f"{name} = {date}": (time - level) / length
            for name, time in times.items()
            for date in ("credit_period", "decay_delay")
            if (level := getattr(p, date, None))
        }
        beyond = policy.own_stock + policy.rented_stock - p.own_capacity
        full = "a full own warehouse with nothing rented" if p.own_capacity else "no stock"
        gaps[full] = beyond / self._along.size("order_quantity")
        if may_run_short(self._s):
            gaps["t_2 = 0"] = policy.t_2 / length
        return {name: int(np.sign(gap)) * (abs(gap) > ON_BOUND) for name, gap in gaps.items()}
