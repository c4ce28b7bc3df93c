"""Many policies of one block at once, as values for its variables and its named quantities."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from twowh_solvers.problem import Num, Values

from ...models.components import sells_own_first
from ..blocks.start import HEADROOM
from .expressions import evaluate
from .links import Links, capacity_variable, inputs, policy_variables

#: The axes of a point, each from 0 to 1. One for each decision follows.
STOCK, SHORTAGE, OWN_SHARE, FIRST_DECISION = range(4)
#: The columns of a mode: whether it rents, whether its cycle ends by M, and its packs or 0.
RENTS, ENDS_EARLY, PACKS = range(3)

#: The block's constraints that every policy here meets by the way that it is made.
_EQUATIONS = (
    *("continuity", "excess_is_paid", "order_is_whole", "fee_is_paid", "rent_only_if_full"),
    *("own_stock_fits", "switch_comes_first"),
)
#: Stock, as a time of demand, and shortage are spaced evenly up to this share of a short cycle,
#: and then by ratios up to these multiples of a long one.
_EVEN_UNTIL, _LONGEST_STOCK, _LONGEST_SHORTAGE = 0.02, 10.0, 3.0
#: A quantity may miss what it must be by this share, for rounding.
_ROUNDING = 1e-9
#: And an order that is not priced exactly may miss its packs by this share, which Ipopt mends.
_ROUGH_ORDER = 0.01
#: This share of renting is what an interior-point solver leaves of none.
_NO_RENTING = 1e-6
#: Without a fee, a policy that rents for this share of its stock's time is in the mode of none.
_LITTLE_RENTING = 0.01
#: A policy that rents has at least this share of a usual order there, so that it pays the fee.
_TOKEN_STOCK = 1e-14
#: A parameter that follows from other blocks' policies is searched this share up and down.
_DERIVED_RANGE = 0.2


class Sizes(NamedTuple):
    own_stock: Num
    rented_stock: Num
    t_2: Num
    own_capacity: Num


class Policies(NamedTuple):
    known: dict[int, Num]  # the value of each of the block's parts, by id
    is_valid: np.ndarray
    modes: np.ndarray
    order_in_packs: np.ndarray


class BlockPolicies(ABC):
    """A policy is a point and a mode."""

    #: Whether policies are priced exactly and fast, so that it pays to try many.
    is_exact = True

    def __init__(self, block: Any, links: Links) -> None:
        self.block, self._inputs, self._own = block, inputs(block), policy_variables(block)
        self.rents, self.packs = block.component("rents"), block.component("packs")
        self.equations = [x for name in _EQUATIONS if (x := block.component(name)) is not None]
        # It is searched as a share of the stock, since its range is often a whole warehouse.
        self._capacity = capacity_variable(self._inputs, links.decisions)
        self.decisions = [x for x in (*links.decisions, *links.derived) if x is not self._capacity]
        self.variables = [*self._own, *links.decisions, *links.derived]
        self.set_ranges(1.0)
        #: The fixed variables that follow from a policy, and are no part of its point or mode.
        stated = {id(x) for x in (block.t_2, self.rents, self.packs)}
        self.fixed_results = [x for x in self._own if x.fixed and id(x) not in stated]
        self.axes = [STOCK] + [SHORTAGE] * (not block.t_2.fixed)
        self.axes += [OWN_SHARE] * (self._capacity is not None)
        self.axes += range(FIRST_DECISION, FIRST_DECISION + len(self.decisions))
        self.width = FIRST_DECISION + len(self.decisions)

        #: What the model's values make of each part, by id. The trees are slow to walk twice.
        self.current: dict[int, Num] = {}
        self._has_two_sides = self._can_peak_on_each_side()
        self._fit_axes()
        self._named = self._priced_names()
        #: What `policies` gives a value to.
        self.parts = [*self.variables, *map(block.component, self._named)]

    def set_ranges(self, share: float) -> None:
        """Search each decision within this share of its range from its current value."""
        self._ranges = [_range_of(decision, share) for decision in self.decisions]

    def _fit_axes(self) -> None:
        """They span the classical cycle, the one that the block was built for, and the current one.

        Any of the three may be far off what the host needs.
        """
        block, (classical, self._demand) = self.block, self._classical_cycle()
        t_1, t_2 = block.t_1.value or 0.0, block.t_2.value or 0.0
        built_t_1, built_cycle = (
            1 / block.scaling_factor.get(x, HEADROOM / block.horizon.value)
            for x in (block.t_1, block.t_2)
        )
        self._short_cycle = min(classical, built_cycle)
        classical = classical if math.isfinite(classical) else built_cycle
        self._longest_stock = _LONGEST_STOCK * max(classical, built_t_1, t_1)
        self._longest_shortage = _LONGEST_SHORTAGE * max(classical, built_cycle, t_1 + t_2)

    def _time_at(self, shares: np.ndarray, longest: float) -> np.ndarray:
        even = _EVEN_UNTIL * self._short_cycle
        return even * np.sinh(shares * math.asinh(longest / even))

    @abstractmethod
    def _classical_cycle(self) -> tuple[float, float]:
        """About its length, which may be endless, and the demand."""

    @abstractmethod
    def _priced_names(self) -> list[str]:
        """The block's Expressions that `_priced` may stand in for."""

    @abstractmethod
    def _fields(self, known: dict[int, Num]) -> Values:
        """The item, with `known` values for some variables."""

    @abstractmethod
    def _backlog_after(self, p: Values, t_2: Num) -> Num: ...

    @abstractmethod
    def _shortage_leaving(self, p: Values, backlog: Num) -> Num: ...

    @abstractmethod
    def _priced(self, p: Values, sizes: Sizes) -> dict[str, Num]:
        """By name: the times, `rented_stock`, `backlog`, `profit` and more."""

    @abstractmethod
    def _can_peak_on_each_side(self) -> bool:
        """Whether profit can have a peak on each side of T = M."""

    def refresh(self) -> None:
        """Call this when the model's values have changed."""
        known: dict[int, Num] = {}
        self.current = {id(part): evaluate(part, known) for part in self.parts}

    def current_mode(self) -> list[int]:
        """With fractions rounded."""
        levels = {x.local_name: np.array([x.value or 0.0]) for x in self._own}
        levels |= {"t_switch": levels["t_w"]} if "t_w" in levels else {}
        packs = 0 if self.packs is None else max(round(self.packs.value), 1)
        rents = self.rents is not None and self.rents.value > _NO_RENTING
        return self._modes(self._fields({}), levels, rents, packs)[0].tolist()

    def _modes(self, p: Values, times: dict[str, Num], rents: Num, packs: Num) -> np.ndarray:
        length = times["t_1"] + times["t_2"]
        if self.rents is None:
            is_own_first = sells_own_first(self.block)
            renting = times["t_1"] - times["t_switch"] if is_own_first else times["t_switch"]
            rents = renting > _LITTLE_RENTING * times["t_1"]
        ends_early = (length <= p.credit_period) & self._has_two_sides
        return np.column_stack(np.broadcast_arrays(rents, ends_early, packs)).astype(int)

    def move_to(self, levels: np.ndarray) -> None:
        for variable, level in zip(self.variables, levels.tolist(), strict=True):
            if variable.ctype is pyo.Var and not variable.fixed:
                variable.set_value(level, skip_validation=True)

    def policies(self, points: np.ndarray, modes: np.ndarray) -> Policies:
        """A mode with 0 packs leaves the order free."""
        rents, packs, block = modes[:, RENTS] > 0, modes[:, PACKS], self.block
        shares = zip(self.decisions, self._ranges, points.T[FIRST_DECISION:], strict=True)
        known = {id(x): low + (high - low) * share for x, (low, high), share in shares}
        p = self._fields(dict(known))
        sizes = self._sizes(p, points, rents, packs)
        if self._capacity is not None:
            base, slope = self._capacity_line()
            known[id(self._capacity)] = (sizes.own_capacity - base) / slope
            p = self._fields(dict(known))

        levels = sizes._asdict() | self._priced(p, sizes)
        order = sizes.own_stock + levels["rented_stock"] + levels["backlog"]
        length = levels["t_1"] + sizes.t_2
        in_packs = order / (math.inf if self.packs is None else p.order_multiple_of)
        levels |= {"order_quantity": order, "cycle_length": length, "t_w": levels["t_switch"]}
        levels |= {"rents": 1.0 * rents, "packs": np.where(packs > 0, packs, in_packs)}
        known |= {id(x): levels[x.local_name] for x in self._own}
        known |= {id(block.component(name)): levels[name] for name in self._named}

        is_valid = np.isfinite(levels["profit"] + order) & (length > 0) & (sizes.t_2 >= 0)
        pack_error = _ROUNDING if self.is_exact else _ROUGH_ORDER
        is_valid &= (packs == 0) | (abs(in_packs - packs) <= pack_error * packs)
        for x in self._own:
            if x.has_ub() and x is not self.packs:
                is_valid &= known[id(x)] <= x.ub * (1 + _ROUNDING)
            if x.has_lb() and x.lb > _NO_RENTING * self._short_cycle and x is not self.packs:
                is_valid &= known[id(x)] >= x.lb * (1 - _ROUNDING)
        if block.t_2.fixed:
            is_valid &= sizes.t_2 == block.t_2.value
        return Policies(known, is_valid, self._modes(p, levels, rents, packs), in_packs)

    def _sizes(self, p: Values, points: np.ndarray, rents: np.ndarray, packs: np.ndarray) -> Sizes:
        """Those of the points, moved inside the item's limits."""
        t_2 = self._time_at(points[:, SHORTAGE], self._longest_shortage)
        t_2 = np.minimum(t_2, _or_endless(p.wait_at_most))
        if self.block.t_2.fixed:
            t_2 = np.full(len(points), self.block.t_2.value)
        backlog = self._backlog_after(p, t_2)
        in_packs = packs * (0.0 if self.packs is None else p.order_multiple_of)
        least = 0.0 if p.order_at_least is None else p.order_at_least
        stock = self._demand * self._time_at(points[:, STOCK], self._longest_stock)
        stock = np.where(packs > 0, in_packs - backlog, np.maximum(stock, least - backlog)).clip(0)

        capacity, most_rented = p.own_capacity, _or_endless(p.rent_at_most)
        if self._capacity is not None:
            base, slope = self._capacity_line()
            low, high = self._capacity.bounds
            ends = (base + slope * x for x in (-_or_endless(low and -low), _or_endless(high)))
            wanted = stock * np.where(rents, points[:, OWN_SHARE], 1.0)
            capacity = np.maximum(wanted, stock - most_rented).clip(*sorted(ends))
        must_fill = rents | (not self.block._form.partial_fill)
        own = np.where(must_fill, capacity, np.minimum(stock, capacity))
        rented = (stock - own).clip(
            0, most_rented
        ) + _TOKEN_STOCK * self._demand * self._short_cycle
        rented = np.where(rents, rented, 0.0)

        # Where the stock could not be what the order needs, the backlog makes up for it.
        order = own + rented + backlog
        needed = np.where(packs > 0, in_packs, np.maximum(least, order)) - own - rented
        if (is_off := abs(needed - backlog) > _ROUNDING * order).any():
            other = np.where(needed >= 0, self._shortage_leaving(p, needed.clip(0)), np.nan)
            t_2 = np.where(is_off, other, t_2)
        return Sizes(own, rented, t_2, capacity)

    def _capacity_line(self) -> tuple[float, float]:
        base, at_1 = (
            evaluate(self._inputs["own_capacity"], {id(self._capacity): x}) for x in (0.0, 1.0)
        )
        return base, at_1 - base


def _or_endless(limit: Num) -> Num:
    return math.inf if limit is None else limit


def _range_of(decision: Any, share: float) -> tuple[float, float]:
    """A missing bound is taken to be as far from the value as that is from 0."""
    level = evaluate(decision, {})
    low, high = decision.bounds if decision.ctype is pyo.Var else (None, None)
    reach = (abs(level) or 1.0) * (1.0 if decision.ctype is pyo.Var else _DERIVED_RANGE)
    low, high = level - reach if low is None else low, level + reach if high is None else high
    level, step = min(max(level, low), high), share * (high - low)
    return max(low, level - step), min(high, level + step)
