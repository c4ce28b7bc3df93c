"""Many policies of one block at once, as values for its Vars and its named quantities."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from twowh_solvers import analytic
from twowh_solvers.problem import Num, Values

from ....models.components import sells_own_first
from ....models.limits import is_optional
from ...blocks.bounds import widen_bounds
from ...blocks.optional import policy_variables
from ...blocks.plain_model import LATENESS
from ...blocks.start import HEADROOM
from ..expressions import evaluate
from ..state import Levels
from .sizes import Limits, PolicySizes, Shelf, sizes_within, violation_of

#: The axes of a point that set a policy, each from 0 to 1.
STOCK, SHORTAGE, OWN_SHARE, POLICY_AXES = range(4)
#: The first two go on to here, which is thousands of cycles: a host may want far longer ones, and
#: an item may have no finite optimum.
FARTHEST = 2.2
#: Within a *mode* profit has about one peak, and Ipopt can move freely. Its columns are whether it
#: rents, on which side of M its cycle ends (or its region, in the disjunctive form), and its packs.
RENTS, SIDE, PACKS = range(3)
#: The parts that a policy can be made to keep within a range.
LIMITED_PARTS = frozenset(
    ("t_1", "t_2", "cycle_length", "orders", "order_quantity", "rented_stock", "rents", "packs")
)

#: The block's constraints that every policy here meets by the way that it is made.
_EQUATIONS = (
    *("continuity", "excess_is_paid", "order_is_whole", "fee_is_paid", "rent_only_if_full"),
    *("own_stock_fits", "switch_comes_first", "loss_per_cycle", "idle_if_closed", "first_segment"),
    "own_fills_first",
)
#: The parts that are 0 without a demand.
_GOODS = (
    "own_stock",
    "rented_stock",
    "backlog",
    "order_quantity",
    "decayed_units",
    "excess_interest",
)
#: Stock, as a time of demand, and shortage are spaced evenly up to this share of a short cycle,
#: and then by ratios. At the end of their axes they are these multiples of a long one.
_EVEN_UNTIL, _LONGEST_STOCK, _LONGEST_SHORTAGE = 0.02, 10.0, 3.0
#: No policy is longer than this many long cycles, at which the model's formulas would overflow, or
#: this many times shorter than a short one, which is a cycle of length 0 but for rounding.
_CYCLE_RANGE = 1e6
#: A value that is past half of one of the block's own bounds has that bound widened.
ROOM = 2.0
#: Without a fee, a policy that rents for this share of its stock's time is in the mode of none.
_LITTLE_RENTING = 0.01
#: A policy that rents has at least this share of a usual order there, so that it pays the fee.
_TOKEN_STOCK = 1e-14


class Policies(NamedTuple):
    levels: dict[str, Num]  # of each part, by name
    own_capacity: Num
    points: np.ndarray  # where each has come to lie, once moved within its limits
    modes: np.ndarray
    violation: np.ndarray
    order_in_packs: np.ndarray


def _cycle_length(times: dict[str, Num]) -> Num:
    return times["t_1"] + times["t_2"] + times.get("catch_up", 0.0)


class BlockPolicies(ABC):
    """A policy is given by a point and a mode."""

    #: Whether policies are priced exactly and fast, so that it pays to try many.
    is_exact = True
    #: Whether all customers wait and some stock does not decay. Then policies with one order and
    #: different shortages can have the same cycle.
    order_can_set_cycle = False

    def __init__(self, block: Any) -> None:
        self.block, self.own_first = block, sells_own_first(block)
        self.fields = block._form.inputs(block)
        #: What the host can change: the fields that are no Params, and `open`.
        self.inputs = {"open": block.open} if is_optional(block) else {}
        self.inputs |= {name: x for name, x in self.fields.items() if x.ctype is not pyo.Param}
        self.variables = {x.local_name: x for x in policy_variables(block)}
        #: In the disjunctive form, each region's binary.
        regions = block.region.items() if block.component("one_region") is not None else ()
        self.regions = {f"in {name}": x.binary_indicator_var for name, x in regions}
        self.variables |= self.regions
        self.equations = [x for name in _EQUATIONS if (x := block.component(name)) is not None]
        self.has_packs = "packs" in self.variables and block.order_is_whole.active
        self.has_fee = "rents" in self.variables and block.fee_is_paid.active
        #: The cycle that the block was built for. The classical one may be far off, or endless.
        self.usual_cycle = block.horizon.value / HEADROOM
        if (factor := block.scaling_factor.get(block.t_2)) is not None:
            self.usual_cycle = 1 / factor
        #: What `policies` gives a value to, by name.
        self.parts = self.variables | {name: block.component(name) for name in self._priced_names()}

    @abstractmethod
    def _priced_names(self) -> list[str]:
        """The block's Expressions that `_priced` may stand in for."""

    @abstractmethod
    def item(self, known: dict[int, Num]) -> Values:
        """The item, with `known` values for some of the host's Vars."""

    @abstractmethod
    def _classical_cycle(self, p: Values) -> tuple[Num, Num]:
        """About its length, which may be endless, and the demand."""

    @abstractmethod
    def _shelf(self, p: Values) -> Shelf: ...

    @abstractmethod
    def _priced(self, p: Values, sizes: PolicySizes, has_limits: bool) -> dict[str, Num]:
        """By name: the times, `rented_stock`, `backlog`, `profit` and more."""

    @abstractmethod
    def _can_peak_on_each_side(self, p: Values) -> Num:
        """Whether profit can have a peak on each side of T = M."""

    def _sized(self, p: Values, within: Callable[[Shelf], PolicySizes], _: bool) -> PolicySizes:
        """The last argument is whether there are limits or packs to meet."""
        return within(self._shelf(p))

    def is_whole(self) -> bool:
        """Whether the user has neither relaxed `open`, `rents` or `packs`, nor fixed a fraction."""
        found = [self.inputs.get("open"), self.variables.get("rents"), self.variables.get("packs")]
        integers = [x for x in found if x is not None]
        return all(x.value == round(x.value) if x.fixed else x.is_integer() for x in integers)

    def has_all_equations(self) -> bool:
        """Whether none has been deactivated, but for those that make a fee or packs count."""
        optional = "order_is_whole", "fee_is_paid"
        rows = (row for x in self.equations if x.local_name not in optional for row in x.values())
        return all(row.active for row in rows)

    def _has_no_demand(self, p: Values) -> Num:
        """Where the host's demand is 0. The item then has a stand-in, which only sets the times."""
        return False

    def is_idle(self) -> bool:
        """Whether it has no demand at the model's values."""
        return bool(self._has_no_demand(self.item({})))

    def forbids_no_demand(self) -> bool:
        """Whether the host's bounds allow it a demand of 0, at which it has no policy."""
        return False

    def is_open(self, known: dict[int, Num]) -> Num:
        return evaluate(self.inputs.get("open", 1.0), known) > 0.5

    def policies(
        self,
        points: np.ndarray,
        modes: np.ndarray,
        known: dict[int, Num],
        limits: Limits,
        capacities: tuple[Num, Num] | None = None,
    ) -> Policies:
        """A mode with 0 packs leaves the order free. `capacities` is a range to choose W from."""
        p, rents, packs = self.item(dict(known)), modes[:, RENTS] > 0, modes[:, PACKS]
        pack = p.order_multiple_of if self.has_packs else np.nan
        classical, demand = self._classical_cycle(p)
        short = np.fmin(classical, self.usual_cycle)
        long = np.maximum(np.where(np.isfinite(classical), classical, 0.0), self.usual_cycle)

        even = _EVEN_UNTIL * short
        capacity_range = capacities or (p.own_capacity, p.own_capacity)
        stretches = [np.arcsinh(x * long / even) for x in (_LONGEST_STOCK, _LONGEST_SHORTAGE)]
        within = functools.partial(
            sizes_within,
            limits=limits,
            stock=demand * even * np.sinh(points[:, STOCK] * stretches[STOCK]),
            t_2=even * np.sinh(points[:, SHORTAGE] * stretches[SHORTAGE]),
            own_share=points[:, OWN_SHARE],
            capacities=capacity_range,
            rents=rents,
            must_fill=not self.block._form.partial_fill,
            packs=packs,
            pack=pack,
        )
        sizes = self._sized(p, within, bool(limits) or self.has_packs)
        # A search from a point that a limit has moved would find the same value all around it.
        moved, stock = points.copy(), sizes.own_stock + sizes.rented_stock
        moved[:, STOCK] = np.arcsinh(stock / (demand * even)) / stretches[STOCK]
        moved[:, SHORTAGE] = np.arcsinh(sizes.t_2 / even) / stretches[SHORTAGE]
        # With no stock to divide, any more is rented. The other mode covers owning it.
        spare = stock - capacity_range[0]
        own_share = np.where(spare > 0, (sizes.own_stock - capacity_range[0]) / spare, 0.0)
        moved[:, OWN_SHARE] = np.where(rents, own_share, points[:, OWN_SHARE])
        moved = np.where(np.isfinite(moved), moved, points)

        token = np.where(rents, _TOKEN_STOCK * demand * short, 0.0)
        sizes = sizes._replace(rented_stock=sizes.rented_stock + token)
        if capacities:
            p.own_capacity = sizes.own_capacity
        levels = sizes._asdict() | self._priced(p, sizes, bool(limits))
        self._complete(levels, p, rents, packs)

        length = levels["cycle_length"]
        is_open, in_packs = self.is_open(known), levels["order_quantity"] / pack
        modes = self._modes(p, levels, rents, packs)
        off_packs = np.where(packs > 0, abs(in_packs / packs - 1), 0.0)
        is_policy = np.isfinite(levels["profit"] + levels["order_quantity"])
        is_policy &= np.clip(length, short / _CYCLE_RANGE, long * _CYCLE_RANGE) == length
        violation = np.where(is_policy, off_packs, np.inf)
        if np.any(is_idle := self._has_no_demand(p)):
            # Nothing can be sold, so nothing can be stocked, and only the order cost is left.
            is_empty = ~rents & (self.block._form.partial_fill | (sizes.own_capacity == 0))
            violation = np.where(is_idle & ~(is_empty & (not self.has_packs)), np.inf, violation)
            levels |= {name: np.where(is_idle, 0.0, levels[name]) for name in _GOODS}
            levels["profit"] = np.where(is_idle, -p.order_cost / length, levels["profit"])
        if not np.all(is_open):
            levels = {name: np.where(is_open, x, 0.0) for name, x in levels.items()}
            modes = modes * np.reshape(is_open, (-1, 1))
            violation = np.where(is_open, violation, 0.0)
        if "open" in self.inputs:  # it may have been relaxed
            violation = np.where(evaluate(self.inputs["open"], known) % 1 == 0, violation, np.inf)
        for number, name in enumerate(self.regions):
            region = np.where(is_open, modes[:, SIDE], len(self.regions) - 1)
            levels[name] = 1.0 * (region == number)
        violation = violation + violation_of(levels, limits)
        return Policies(levels, sizes.own_capacity, moved, modes, violation, in_packs)

    def _complete(self, levels: dict[str, Num], p: Values, rents: Num, packs: Num) -> None:
        """Add what follows from the times, the stocks and the profit."""
        levels["cycle_length"] = length = _cycle_length(levels)
        delivered = levels["own_stock"] + levels["rented_stock"] + levels["backlog"]
        levels["order_quantity"] = levels.get("made", delivered)
        levels |= {"orders": 1 / length, "t_w": levels["t_switch"]}
        levels["rents"] = 1.0 * rents * self.has_fee
        if "packs" in self.variables:
            free = levels["order_quantity"] / p.order_multiple_of
            free = free if self.has_packs else np.maximum(free.round(), 1.0)
            levels["packs"] = np.where(packs > 0, packs, free)
        if self.regions:
            ends = levels["t_switch"], levels["t_1"], length
            late = ((end - p.credit_period).clip(0) for end in ends)
            levels |= dict(zip(LATENESS, late, strict=True))
            margin = p.demand * (p.price - p.unit_cost)
            levels["loss"] = (margin - levels["profit"]) / self.block.loss_scale.value

    def _modes(self, p: Values, times: dict[str, Num], rents: Num, packs: Num) -> np.ndarray:
        t_switch, t_1, length = times["t_switch"], times["t_1"], _cycle_length(times)
        if not self.has_fee:
            t_stop = times.get("production_time", 0.0)
            renting = t_1 - t_switch if self.own_first else t_switch - t_stop
            rents = renting > _LITTLE_RENTING * (t_1 - t_stop)
        if self.regions:
            side = analytic.region_index(t_switch, t_1, length, p.credit_period)
        else:
            side = (length <= p.credit_period) & self._can_peak_on_each_side(p)
        return np.column_stack(np.broadcast_arrays(rents, side, packs)).astype(int)

    def current_mode(self) -> list[int]:
        if not self.is_open({}):
            return [0, 0, 0]
        levels = {name: np.array([x.value or 0.0]) for name, x in self.variables.items()}
        levels["t_switch"] = levels["t_switch" if self.own_first else "t_w"]
        packs = levels["packs"].round() if self.has_packs else 0
        mode = self._modes(self.item({}), levels, levels.get("rents", 0) > 0.5, packs)[0].tolist()
        if self.regions:  # on a border, the model says which
            mode[SIDE] = int(np.argmax([x.value for x in self.regions.values()]))
        return mode

    def move_to(self, levels: list[float]) -> None:
        """The values of `variables`, in their order."""
        for variable, level in zip(self.variables.values(), levels, strict=True):
            if not variable.fixed:
                level = round(level) if variable.is_integer() else level
                variable.set_value(level, skip_validation=True)

    def idle_variables(self) -> list[Any]:
        """Those that have nothing to decide while the block is closed."""
        return list(self.variables.values())

    def widen_bounds(self, headroom: float) -> bool:
        """Not in the disjunctive form, whose big Ms came from the bounds as they were."""
        return not self.regions and widen_bounds(self.block, headroom)

    def fit_to_values(self) -> None:
        """Make the block suit the policy that it has been moved to."""
        self.widen_bounds(ROOM)

    def overstates_profit(self) -> bool:
        """Whether the model's values are no policy, or its profit is above what that earns."""
        return False

    def slack_interest(self) -> Levels:
        """`excess_interest` with its true value, if the model has it higher."""
        return []
