"""What every layer is given: an item's values, and the two options of its solve."""

import math
from typing import Any, NamedTuple, TypeAlias

#: A float, an array with one entry per item, or a Pyomo expression.
Num: TypeAlias = Any

#: Anything with the fields as attributes: an item, columns of items, or a block's components.
#: An absent limit is None, or NaN in a column. Columns share their choices, such as `sell_first`.
Values: TypeAlias = Any


class Problem(NamedTuple):
    p: Values  # a Parameters wherever there is one item
    shortages: bool = True
    partial_fill: bool = False


class PolicyPlan(NamedTuple):
    """A policy, by its decisions."""

    renting: Num  # how long rented stock is sold for: t_w, unless own stock is sold first
    t_2: Num
    own_stock: Num
    own_first: Num = False


#: Its name in the solvers. `twowh.Plan` is another class: a plan over a horizon.
Plan = PolicyPlan

#: The sizes of a policy that a formula may read.
ORDER, LENGTH = POLICY_SIZES = "order_quantity", "cycle_length"
#: With production the wait ends before the cycle does, so a corner in the wait reads this size.
WAIT_END = "the end of the shortage"
#: A size that is this near what a formula compares it with is equal to that. The two methods differ
#: by less, and so does an order that is added up from its parts.
TIE = 1e-8


class Choice(NamedTuple):
    """A policy of an item with formulas, and its other decisions."""

    own_stock: float
    rented_stock: float
    t_2: float
    own_first: bool
    decisions: dict[str, float]  # and whatever its formulas read of the policy itself
    #: With production, how long each warehouse is filled for. The stocks are the peaks that this
    #: leads to: they may level off, and so do not tell one policy from another.
    filling: tuple[float, float] | None = None

    @property
    def lots(self) -> tuple[float, float]:
        """What is chosen of each warehouse. The own one's may be more than fits, for a full one."""
        return self.filling or (self.own_stock, self.rented_stock)

    @property
    def rents(self) -> bool:
        return self.lots[1] > 0

    def with_lots(self, own: float, rented: float) -> "Choice":
        """With production, its stocks are unknown until it is priced."""
        if self.filling:
            return self._replace(own_stock=math.nan, rented_stock=math.nan, filling=(own, rented))
        return self._replace(own_stock=own, rented_stock=rented)


class Production(NamedTuple):
    """The run of one cycle."""

    t_full: Num  # when the own warehouse is no longer being filled
    t_stop: Num
    catch_up: Num  # how long it takes to clear the backlog
    made: Num


class Outcome(NamedTuple):
    """What a `Choice` comes to. Quantities are per cycle, and terms per unit time."""

    t_switch: Num
    t_1: Num
    backlog: Num
    decayed: Num
    lost: Num
    terms: dict[str, Num]  # costs negative
    production: Production | None = None

    @property
    def t_stop(self) -> Num:
        """When the stock is at its peak."""
        return self.production.t_stop if self.production else 0.0

    def sizes(self, stock: Num, t_2: Num) -> dict[str, Num]:
        """All that formulas can read of a policy with this peak stock and shortage."""
        wait_end = self.t_1 + t_2
        if run := self.production:
            return {ORDER: run.made, LENGTH: wait_end + run.catch_up, WAIT_END: wait_end}
        return {ORDER: stock + self.backlog, LENGTH: wait_end}

    @property
    def profit(self) -> Num:
        return sum(self.terms.values())

    @property
    def turnover(self) -> Num:
        """The size of the terms whose difference is profit, which sets its rounding error."""
        return sum(map(abs, self.terms.values()))


class Found(NamedTuple):
    """What a search with no bound finds."""

    best: tuple[Choice, Outcome] | None
    searched: str  # in words
    doubt: str = ""  # why it may not be the best, or why there is none
    iterations: int | None = None


#: No stock or shortage is tried beyond this many classical cycles.
LONGEST = 1e6
STILL_RISES = "Profit still rises at the longest cycle tried, so there may be no finite optimum."
